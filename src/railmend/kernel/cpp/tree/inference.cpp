// Setting a bound, passing it on to the rules that it concerns, and asking them why.
#include "tree.hpp"

namespace railmend {

// False if the fact cannot hold; `failure_` then says why.
bool Tree::tighten(Fact fact, Reason reason) {
    const int variable = fact.variable();
    const bool is_time = variable < point_count_;
    if (is_time && trail_.holds(no(presence(variable))))
        return true;
    const Fact across{fact.side ^ 1, trail_.bound(fact.side ^ 1)};
    const bool is_empty = fact.value + across.value > 0;
    if (is_empty && (!is_time || is_present(variable))) {
        failure_.assign(1, across);
        if (is_time)
            failure_.push_back(yes(presence(variable)));
        if (trail_.level() > 0)
            explain(opposite(across), reason, trail_.size(), failure_);
        return false;
    }
    trail_.push(fact, reason);
    ++effort_;
    if (is_empty)
        trail_.push(no(presence(variable)), {Rule::no_time, fact.side});
    return true;
}

// "Later, if on the route" is false only if the point is on the route.
bool Tree::deny(Fact fact, int nogood) {
    const Reason reason{Rule::nogood, nogood};
    return (fact.variable() >= point_count_ || set(yes(presence(fact.variable())), reason)) &&
           set(opposite(fact), reason);
}

// An edge is enabled only when all times are up to date, which the search for rings relies on.
bool Tree::propagate() {
    ++round_;
    urgent_arc_ = NONE;
    for (size_t at = 0; at < put_off_.size(); ++at)
        if (edges_[put_off_[at]].is_enabled && !push(put_off_[at]))
            return false;
    for (bool is_possible = true; is_possible;) {
        if (propagated_ < trail_.size()) {
            const Change change = trail_[propagated_++];
            is_possible = nogoods_.notify(
                              trail_, change, [&](Fact fact) { return is_false(fact); },
                              [&](Fact fact, int nogood) { return deny(fact, nogood); }) &&
                          react(change);
        } else if (!waiting_.empty()) {
            const int edge = waiting_.back();
            waiting_.pop_back();
            is_possible = enable(edge);
        } else if (!stale_.empty()) {
            std::pop_heap(stale_.begin(), stale_.end());
            const int account = stale_.back();
            stale_.pop_back();
            accounts_[account].is_stale = false;
            is_possible = lower_parts(account);
        } else {
            return true;
        }
    }
    return false;
}

bool Tree::react(const Change &change) {
    if (change.value < trail_.bound(change.side))
        return true; // a later change will do it
    const Variable &variable = variables_[change.side >> 1];
    const bool is_upper = change.side % 2;
    switch (variable.kind) {
    case Kind::time:
        return is_upper ? on_high(variable.index) : on_low(variable.index);
    case Kind::presence:
        return on_presence(variable.index);
    case Kind::arc:
        return on_arc(variable.index);
    case Kind::cost:
        return on_cost(variable.index, is_upper);
    case Kind::guard:
        break;
    }
    if (is_upper)
        return true;
    waiting_.push_back(variable.index);
    const Edge &edge = edges_[variable.index];
    const Reason reason{Rule::implied, change.side};
    return set(yes(presence(edge.from)), reason) && set(yes(presence(edge.to)), reason);
}

// Appends facts that held before position `at` and give `fact` by this rule. The fact may be weaker
// than the bound that the rule set; its causes are then weaker too, and the lesson more general.
void Tree::explain(Fact fact, Reason reason, int at, std::vector<Fact> &causes) {
    const auto bound = [&](int side) { return Fact{side, trail_.bound_before(side, at)}; };
    switch (reason.rule) {
    case Rule::choice:
        break;
    case Rule::nogood: {
        const std::vector<Fact> &facts = nogoods_[reason.index].facts;
        causes.insert(causes.end(), facts.begin() + 1, facts.end());
        break;
    }
    case Rule::implied: // by the side of a yes-or-no variable
        causes.push_back({reason.index, reason.index % 2 == 0});
        break;
    case Rule::no_time: // is left for a point, since this side changed
        causes.push_back(bound(reason.index ^ 1));
        causes.push_back(opposite(causes.back()));
        break;
    case Rule::edge: {
        const Edge &edge = edges_[reason.index];
        causes.push_back(yes(edge.guard));
        const int side = fact.side % 2 ? 2 * time(edge.to) + 1 : 2 * time(edge.from);
        causes.push_back({side, fact.value - edge.gap});
        break;
    }
    case Rule::edge_too_long: {
        const Edge &edge = edges_[reason.index];
        const Fact last = bound(2 * time(edge.to) + 1);
        causes.push_back(last);
        causes.push_back(at_least(time(edge.from), 1 - last.value - edge.gap));
        break;
    }
    case Rule::charge:
        return explain_charge(fact, reason.index, at, causes);
    case Rule::sum:
        return explain_sum(fact, reason.index, at, causes);
    case Rule::blocked:
        return explain_blocked(reason.index, at, causes);
    default:
        return explain_running(fact, reason, at, causes);
    }
}

} // namespace railmend
