// The rules of edges: orders on resources, links and maximum durations.
#include <numeric>

#include "tree.hpp"

namespace railmend {
namespace {

// An edge that pushes so often in one round may lie on a cycle of positive length.
constexpr int SUSPICIOUS_PUSHES = 8;

int64_t pair_of(int train, int other) { return int64_t{train} << 32 | other; }

} // namespace

// With NONE for a guard, it gets one of its own.
int Tree::add_edge(int from, int to, Time gap, bool is_strict, int guard) {
    const int index = static_cast<int>(edges_.size());
    if (guard == NONE) {
        guard = add_variable(Kind::guard, index, 0, 1);
        variables_[guard].was_true = is_preferred(from, to);
    }
    edges_.push_back({from, to, guard, gap, is_strict, false, {}});
    edges_from_[from].push_back({to, guard, index, gap});
    edges_to_[to].push_back({from, guard, index, gap});
    if (is_strict)
        between_[pair_of(routes_.points[from].train, routes_.points[to].train)].push_back(index);
    return index;
}

// Passes a later earliest time on to the points of other trains that wait for this one.
bool Tree::push_on(int point) {
    const Time start = trail_.low(time(point));
    for (const Neighbour &next : edges_from_[point]) {
        const Time reached = start + next.gap;
        if (reached < trail_.low(time(next.point)))
            continue;
        if (trail_.holds(yes(next.guard))) {
            if (edges_[next.edge].is_enabled && !push(next.edge))
                return false;
            continue;
        }
        if (reached > trail_.high(time(next.point)))
            set(no(next.guard), {Rule::edge_too_long, next.edge});
        for (int conflict : edges_[next.edge].conflicts)
            list(conflict);
    }
    return true;
}

// Passes an earlier latest time back to the points that this one waits for.
bool Tree::push_back(int point) {
    const Time last = trail_.high(time(point));
    for (const Neighbour &earlier : edges_to_[point]) {
        const Fact limit = at_most(time(earlier.point), last - earlier.gap);
        if (!trail_.holds(yes(earlier.guard))) {
            if (trail_.holds(opposite(limit)))
                set(no(earlier.guard), {Rule::edge_too_long, earlier.edge});
            continue;
        }
        Edge &edge = edges_[earlier.edge];
        if (trail_.holds(limit) || !edge.is_enabled)
            continue;
        if (!edge.is_strict) { // upper bounds only prune, so they may stop short of a cycle's end
            if (std::exchange(edge.round, round_) != round_)
                edge.pushes[0] = edge.pushes[1] = 0;
            if (++edge.pushes[1] > SUSPICIOUS_PUSHES)
                continue;
        }
        if (!set(limit, {Rule::edge, earlier.edge}))
            return false;
    }
    return true;
}

bool Tree::push(int index) {
    Edge &edge = edges_[index];
    const Fact start = at_least(time(edge.to), trail_.low(time(edge.from)) + edge.gap);
    if (trail_.holds(start))
        return true;
    if (!edge.is_strict) {
        if (std::exchange(edge.round, round_) != round_)
            edge.pushes[0] = edge.pushes[1] = 0;
        if (++edge.pushes[0] >= SUSPICIOUS_PUSHES && gains_each_lap(index)) {
            // The cycle is a failure once its arcs are certain. Until then it would only spin.
            const auto open = std::find_if(failure_.begin(), failure_.end(),
                                           [&](Fact fact) { return !trail_.holds(fact); });
            if (open == failure_.end())
                return false;
            urgent_arc_ = variables_[open->variable()].index;
            if (std::find(put_off_.begin(), put_off_.end(), index) == put_off_.end())
                put_off_.push_back(index);
            return true;
        }
    }
    return set(start, {Rule::edge, index});
}

// Follows the pushes backwards from the edge. If they come round to any point, `failure_` holds the
// guards and arcs of that cycle.
bool Tree::gains_each_lap(int index) {
    const Edge &first = edges_[index];
    failure_.assign(1, yes(first.guard));
    std::vector<Time> gaps{first.gap};
    visited_[first.to] = ++visit_;
    came_by_[first.to] = 0;
    int point = first.from;
    for (int at = trail_.size(); std::exchange(visited_[point], visit_) != visit_;) {
        came_by_[point] = static_cast<int>(gaps.size());
        if ((at = trail_.last_before(2 * time(point), at)) == NONE)
            return false;
        const Change &change = trail_[at];
        if (change.reason.rule == Rule::edge) {
            const Edge &edge = edges_[change.reason.index];
            failure_.push_back(yes(edge.guard));
            gaps.push_back(edge.gap);
            point = edge.from;
            continue;
        }
        const std::vector<int> &ways = routes_.points[point].in;
        const auto way = std::find_if(ways.begin(), ways.end(), [&](int arc) {
            const Time start = trail_.bound_before(2 * time(routes_.arcs[arc].tail), at);
            return is_live(arc) && start + routes_.arcs[arc].duration == change.value;
        });
        if (way == ways.end())
            return false;
        failure_.push_back(yes(taken(*way)));
        gaps.push_back(routes_.arcs[*way].duration);
        point = routes_.arcs[*way].tail;
    }
    failure_.erase(failure_.begin(), failure_.begin() + came_by_[point]);
    return std::accumulate(gaps.begin() + came_by_[point], gaps.end(), Time{0}) > 0;
}

bool Tree::enable(int index) {
    Edge &edge = edges_[index];
    if (edge.is_strict && closes_ring(index))
        return false;
    edge.is_enabled = true;
    enabled_.emplace_back(index, trail_.level());
    if (edge.is_strict) {
        // Implied orders: the follower cannot in turn hold up the leader at an earlier point.
        const auto back =
            between_.find(pair_of(routes_.points[edge.to].train, routes_.points[edge.from].train));
        if (back != between_.end())
            for (int other : back->second)
                if (edges_[other].from >= edge.to && edges_[other].to <= edge.from &&
                    !set(no(edges_[other].guard), {Rule::implied, 2 * edge.guard}))
                    return false;
    }
    const Time last = trail_.high(time(edge.to)) - edge.gap;
    return push(index) && set(at_most(time(edge.from), last), {Rule::edge, index});
}

// Whether the edge would close a ring of trains that each wait for the next: a deadlock, whatever
// its length. Times never fall along a ring, so only points up to the edge's own are searched.
bool Tree::closes_ring(int index) {
    const int goal = edges_[index].from;
    const Time limit = trail_.low(time(goal));
    ++visit_;
    std::vector<int> entries{index}; // edges; each leads into a train
    for (size_t at = 0; at < entries.size(); ++at) {
        const int entry = entries[at], first = edges_[entry].to;
        const int stop = routes_.trains[routes_.points[first].train].stop;
        for (int point = first; point < stop && visited_[point] != visit_; ++point) {
            visited_[point] = visit_;
            came_by_[point] = entry;
            if (!is_present(point))
                continue;
            if (trail_.low(time(point)) > limit)
                break;
            if (point == goal) {
                failure_.assign(1, yes(edges_[index].guard));
                for (int edge = entry; edge != index; edge = came_by_[edges_[edge].from])
                    failure_.push_back(yes(edges_[edge].guard));
                return true;
            }
            for (const Neighbour &next : edges_from_[point])
                if (trail_.holds(yes(next.guard)) && edges_[next.edge].is_enabled &&
                    edges_[next.edge].is_strict)
                    entries.push_back(next.edge);
        }
    }
    return false;
}

} // namespace railmend
