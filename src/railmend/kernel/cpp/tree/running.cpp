// The rules of one train: it takes one route, and each point on it is as early as the quickest way
// in allows and as late as the most patient way out.
#include "tree.hpp"

namespace railmend {

// The point's earliest time has risen. Like every rule, this returns false on a failure.
bool Tree::on_low(int point) {
    int head = NONE, cut = NONE;
    for (int index : routes_.points[point].out) {
        const Routes::Arc &arc = routes_.arcs[index];
        if (!is_live(index))
            continue;
        if (!block_if_late(index) || (arc.head != head && !raise_arrival(head = arc.head)) ||
            (arc.delay_cut != NONE && arc.delay_cut != cut && !raise_charge(cut = arc.delay_cut)))
            return false;
    }
    return push_on(point);
}

// The point's latest time has fallen.
bool Tree::on_high(int point) {
    int tail = NONE;
    for (int index : routes_.points[point].in) {
        const Routes::Arc &arc = routes_.arcs[index];
        if (is_live(index) &&
            (!block_if_late(index) || (arc.tail != tail && !lower_departure(tail = arc.tail))))
            return false;
    }
    if (const Range out = routes_.points[point].out; out.size() > 1)
        for (int arc : out)
            if (!block_if_late(arc))
                return false;
    return push_back(point);
}

// It has been decided whether the point is on the train's route.
bool Tree::on_presence(int point) {
    const Routes::Point &here = routes_.points[point];
    const bool present = is_present(point);
    const Reason reason{Rule::implied, 2 * presence(point) + !present};
    bool is_possible = true;
    if (!present) {
        for (int arc : here.in)
            is_possible = is_possible && set(no(taken(arc)), reason);
        for (int arc : here.out)
            is_possible = is_possible && set(no(taken(arc)), reason);
        return is_possible;
    }
    // No arc may leap over it. Those from before another point on the route are gone already.
    for (int tail = point - 1; tail >= 0 && routes_.points[tail].reach > point; --tail) {
        for (int arc : routes_.points[tail].out)
            if (routes_.arcs[arc].head > point && !set(no(taken(arc)), reason))
                return false;
        if (is_present(tail))
            break;
    }
    return count_ways(point, Rule::ways_in) && count_ways(point, Rule::ways_out);
}

// The arc has been taken, or ruled out.
bool Tree::on_arc(int index) {
    const Routes::Arc &arc = routes_.arcs[index];
    if (is_live(index)) {
        const Reason reason{Rule::implied, 2 * taken(index)};
        if (arc_edges_[index] != NONE)
            waiting_.push_back(arc_edges_[index]);
        for (int other : routes_.points[arc.tail].out)
            if (other != index && !set(no(taken(other)), reason))
                return false;
        return set(yes(presence(arc.tail)), reason) && set(yes(presence(arc.head)), reason);
    }
    for (int cut : arc.cuts)
        if (!raise_charge(cut))
            return false;
    return count_ways(arc.tail, Rule::ways_out) && count_ways(arc.head, Rule::ways_in) &&
           raise_opening(arc.tail) && raise_arrival(arc.head) && lower_departure(arc.tail);
}

// A point without a way is off the route, and the only way of a point on the route is taken.
bool Tree::count_ways(int point, Rule direction) {
    const Routes::Point &here = routes_.points[point];
    const Range train_points = routes_.trains[here.train];
    if (point == (direction == Rule::ways_in ? train_points.first : train_points.last()))
        return true;
    int count = 0, way = NONE;
    const auto tally = [&](const auto &arcs) {
        for (int arc : arcs)
            if (is_live(arc)) {
                ++count;
                way = arc;
            }
    };
    direction == Rule::ways_in ? tally(here.in) : tally(here.out);
    if (count == 0)
        return set(no(presence(point)), {direction, point});
    return count > 1 || !is_present(point) || set(yes(taken(way)), {direction, point});
}

bool Tree::raise_arrival(int point) {
    Time first = NEVER;
    for (int arc : routes_.points[point].in)
        if (is_live(arc))
            first = std::min(first, soonest(routes_.arcs[arc]) + routes_.arcs[arc].duration);
    return first == NEVER || set(at_least(time(point), first), {Rule::arrival, point});
}

bool Tree::raise_opening(int point) {
    Time first = NEVER;
    for (int arc : routes_.points[point].out)
        if (is_live(arc))
            first = std::min(first, routes_.arcs[arc].earliest);
    return first == NEVER || set(at_least(time(point), first), {Rule::opening, point});
}

// Budgets narrow the times only as the question sets them. Each branch changes the budget of every
// train, and passing that on costs more than it prunes.
bool Tree::lower_departure(int point) {
    Time last = -NEVER;
    for (int index : routes_.points[point].out) {
        if (!is_live(index))
            continue;
        const Routes::Arc &arc = routes_.arcs[index];
        Time latest = std::min(arc.latest, trail_.high(time(arc.head)) - arc.duration);
        if (arc.delay_cut != NONE && !is_branching())
            latest = std::min(latest, last_within(arc, trail_.high(cut_costs_[arc.delay_cut])));
        last = std::max(last, latest);
    }
    return last == -NEVER || set(at_most(time(point), last), {Rule::departure, point});
}

// Only for an arc that is undecided: for one that is taken, the rules of its points say it all.
bool Tree::block_if_late(int index) {
    if (!is_live(index) || is_taken(index))
        return true;
    const Routes::Arc &arc = routes_.arcs[index];
    const Time start = soonest(arc);
    bool is_blocked = start > std::min(arc.latest, trail_.high(time(arc.tail))) ||
                      start + arc.duration > trail_.high(time(arc.head));
    for (int cut : {arc.delay_cut, arc.fixed_cut})
        is_blocked |= cut != NONE && cost(arc, cut, start) > trail_.high(cut_costs_[cut]);
    return !is_blocked || set(no(taken(index)), {Rule::blocked, index});
}

void Tree::explain_blocked(int index, int at, std::vector<Fact> &causes) const {
    const Routes::Arc &arc = routes_.arcs[index];
    const auto high = [&](int variable) { return -trail_.bound_before(2 * variable + 1, at); };
    const Time start = std::max(arc.earliest, trail_.bound_before(2 * time(arc.tail), at));
    // Says that the arc cannot start by `last`, which `limit` demands.
    const auto misses = [&](Time last, std::optional<Fact> limit) {
        if (start <= last)
            return false;
        if (last >= arc.earliest)
            causes.push_back(at_least(time(arc.tail), last + 1));
        if (limit)
            causes.push_back(*limit);
        return true;
    };
    const auto misses_point = [&](int point, Time ahead) {
        const Time last = std::max(high(time(point)) - ahead, arc.earliest - 1);
        return misses(last, at_most(time(point), last + ahead));
    };
    if (misses(arc.latest, {}) || misses_point(arc.head, arc.duration) || misses_point(arc.tail, 0))
        return;
    if (const int cut = arc.fixed_cut; cut != NONE && cost(arc, cut, 0) > high(cut_costs_[cut]))
        return causes.push_back(at_most(cut_costs_[cut], cost(arc, cut, 0) - 1));
    const int variable = cut_costs_[arc.delay_cut];
    const Time last = std::max(last_within(arc, high(variable)), arc.earliest - 1);
    misses(last, at_most(variable, cost(arc, arc.delay_cut, last + 1) - 1));
}

// The index of each of these rules is the point.
void Tree::explain_running(Fact fact, Reason reason, int at, std::vector<Fact> &causes) const {
    const Routes::Point &here = routes_.points[reason.index];
    const auto cite = [&](Fact cause) {
        const bool held = trail_.held_before(cause, at);
        if (held)
            causes.push_back(cause);
        return held;
    };
    // Every way must agree with the fact, or be gone.
    const auto each_way = [&](const auto &arcs, auto agrees) {
        for (int arc : arcs)
            if (!trail_.is_settled(no(taken(arc))) && !agrees(routes_.arcs[arc], arc))
                causes.push_back(no(taken(arc)));
    };
    const auto is_concluded = [&](const Routes::Arc &, int arc) {
        return fact.variable() == taken(arc);
    };
    switch (reason.rule) {
    case Rule::arrival:
        return each_way(here.in, [&](const Routes::Arc &arc, int) {
            const Time start = fact.value - arc.duration;
            return arc.earliest >= start || cite(at_least(time(arc.tail), start));
        });
    case Rule::opening:
        return each_way(here.out,
                        [&](const Routes::Arc &arc, int) { return arc.earliest >= fact.value; });
    case Rule::departure:
        return each_way(here.out, [&](const Routes::Arc &arc, int) {
            const Time last = -fact.value;
            const int cut = arc.delay_cut;
            return arc.latest <= last || cite(at_most(time(arc.head), last + arc.duration)) ||
                   (cut != NONE && cite(at_most(cut_costs_[cut], cost(arc, cut, last + 1) - 1)));
        });
    default:
        if (fact.variable() != presence(reason.index))
            causes.push_back(yes(presence(reason.index)));
        reason.rule == Rule::ways_in ? each_way(here.in, is_concluded)
                                     : each_way(here.out, is_concluded);
    }
}

} // namespace railmend
