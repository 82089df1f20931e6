"""Times as people read them."""

from railmend.model.problem import Problem

_SIXTY = [f"{number:02}" for number in range(60)]


def clock(seconds: int, *, always_seconds: bool = False) -> str:
    """Show seconds after midnight as `08:14` or `08:14:30`. Hours go on past 24."""
    if seconds < 0:
        return f"-{clock(-seconds, always_seconds=always_seconds)}"
    text, second = f"{seconds // 3600:02}:{_SIXTY[seconds // 60 % 60]}", seconds % 60
    return f"{text}:{_SIXTY[second]}" if second or always_seconds else text


def span(seconds: int) -> str:
    """Show a duration in seconds as `45 s`, `3 min` or `3 min 20 s`."""
    minutes, second = divmod(seconds, 60)
    if not minutes:
        return f"{second} s"
    return f"{minutes} min {second} s" if second else f"{minutes} min"


def shown_time(problem: Problem, time: int) -> str:
    """Show a time as on a clock, or as a bare number if the problem's unit is unknown."""
    if problem.units_per_second is None:
        return str(time)
    seconds, rest = divmod(time, problem.units_per_second)
    fraction = f"{rest / problem.units_per_second:.6f}".rstrip("0")[1:] if rest else ""
    return clock(seconds, always_seconds=bool(rest)) + fraction


def shown_span(problem: Problem, length: int) -> str:
    """Show a duration in minutes and seconds, or as a bare number if its unit is unknown."""
    if problem.units_per_second is None:
        return str(length)
    seconds, rest = divmod(length, problem.units_per_second)
    return f"{length / problem.units_per_second:g} s" if rest else span(seconds)
