// What to try next: open conflicts first, those of recent failures foremost, and then routes.
#include "tree.hpp"

namespace railmend {
namespace {

constexpr double AVOIDABLE_WEIGHT = 0.1; // of a conflict that another track might still avoid

} // namespace

Tree::Step Tree::branch() {
    if (urgent_arc_ != NONE)
        return is_live(urgent_arc_) && !is_taken(urgent_arc_) ? decide(yes(taken(urgent_arc_)))
                                                              : Step::taken;
    if (const int conflict = pick_conflict(); conflict != NONE)
        return resolve(conflicts_[conflict]);
    if (should_scan_ && (should_scan_ = find_conflicts()))
        return Step::taken;
    if (const int arc = pick_arc(); arc != NONE)
        return decide(yes(taken(arc)));
    if (!find_conflicts())
        return Step::complete;
    // The routes were chosen blind to these conflicts, which another track may avoid for nothing.
    return_to(static_cast<int>(limits_.size()));
    return Step::taken;
}

Tree::Step Tree::decide(Fact fact) {
    trail_.open_level();
    return set(fact, {Rule::choice}) ? Step::taken : Step::failed;
}

int Tree::pick_conflict() {
    int best = NONE;
    std::tuple<double, bool, Time> top;
    for (size_t at = 0; at < listed_.size();) {
        const int index = listed_[at];
        Conflict &conflict = conflicts_[index];
        if (!is_open(conflict)) {
            conflict.is_listed = false;
            parked_.emplace_back(index, trail_.level());
            listed_[at] = listed_.back();
            listed_.pop_back();
            continue;
        }
        ++at;
        const bool is_certain = is_taken(conflict.arcs[0]) && is_taken(conflict.arcs[1]);
        const std::tuple rank{conflict.activity * (is_certain ? 1 : AVOIDABLE_WEIGHT), is_certain,
                              -soonest(routes_.arcs[conflict.arcs[0]])};
        if (best == NONE || rank > top) {
            best = index;
            top = rank;
        }
    }
    return best;
}

Tree::Step Tree::resolve(const Conflict &conflict) {
    std::vector<Fact> &facts = nogoods_[conflict.nogood].facts;
    const auto is_free = [&](Fact fact) { return !trail_.holds(fact); };
    // It may have been made too deep in the tree for its watches to have seen this.
    if (const auto count = std::count_if(facts.begin(), facts.end(), is_free); count == 0) {
        failure_ = facts;
        return Step::failed;
    } else if (count == 1 && (is_free(facts[0]) || is_free(facts[1]))) {
        if (!is_free(facts[0]))
            std::swap(facts[0], facts[1]);
        return deny(facts[0], conflict.nogood) ? Step::taken : Step::failed;
    }
    // What was done last time; else another track; else the shorter wait; else the price.
    std::optional<Fact> best;
    std::pair<int, Time> top;
    const auto weigh = [&](Fact fact, int rank, Time wait) {
        if (!is_false(fact) && (!best || std::pair(rank, wait) < top)) {
            best = fact;
            top = {rank, wait};
        }
    };
    for (int arc : conflict.arcs)
        weigh(no(taken(arc)), variables_[taken(arc)].was_true ? 2 : 0, 0);
    for (int index : conflict.edges)
        if (index != NONE) {
            const Edge &edge = edges_[index];
            const Time wait = trail_.low(time(edge.from)) + edge.gap - trail_.low(time(edge.to));
            weigh(yes(edge.guard), variables_[edge.guard].was_true ? 1 : 3, wait);
        }
    if (conflict.payment)
        weigh(*conflict.payment, 4, 0);
    return decide(*best);
}

// The next step of the first train whose route is not complete.
int Tree::pick_arc() {
    for (; next_train_ < trains_.size(); ++next_train_) {
        const Range train_points = routes_.trains[trains_[next_train_]];
        for (next_point_ = std::max(next_point_, train_points.first);
             next_point_ < train_points.last();) {
            int best = NONE;
            std::tuple<bool, double, Time> top;
            for (int index : routes_.points[next_point_].out) {
                if (!is_live(index))
                    continue;
                const Routes::Arc &arc = routes_.arcs[index];
                const std::tuple rank{!variables_[taken(index)].was_true,
                                      network_.cost_from(arc.operation, soonest(arc)),
                                      soonest(arc) + network_.outlook[arc.operation].remaining};
                if (best == NONE || rank < top) {
                    best = index;
                    top = rank;
                }
            }
            if (!is_taken(best))
                return best;
            next_point_ = routes_.arcs[best].head;
        }
    }
    return NONE;
}

} // namespace railmend
