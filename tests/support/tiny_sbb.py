"""A tiny instance in the format of SBB's challenge."""


def tiny():
    """Two trains, one bridge. Either can take a dear detour, and the second awaits the first."""

    def section(number, resource, **more):
        occupations = [{"resource": resource}]
        return {
            "sequence_number": number,
            "minimum_running_time": "PT1M",
            "resource_occupations": occupations,
        } | more

    def service(name, **more):
        rule = {
            "section_marker": "B",
            "entry_earliest": "08:00",
            "exit_latest": "08:01",
            "exit_delay_weight": 1.5,
        }
        return {"id": name, "route": "r", "section_requirements": [rule | more]}

    link = {
        "onto_service_intention": 2,
        "onto_section_marker": "B",
        "min_connection_time": "PT1M20S",
    }
    paths = [
        {"id": 1, "route_sections": [section(1, "bridge", section_marker=["B"])]},
        {"id": 2, "route_sections": [section(2, "ford", section_marker=["B"], penalty=0.7)]},
    ]
    return {
        "label": "tiny",
        "hash": 7,
        "service_intentions": [service(1, connections=[link]), service(2)],
        "routes": [{"id": "r", "route_paths": paths}],
        "resources": [{"id": name, "release_time": "PT30S"} for name in ("bridge", "ford")],
    }
