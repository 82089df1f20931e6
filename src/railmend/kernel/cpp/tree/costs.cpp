// The rules of costs. Lower bounds rise from times through cuts and sums, and budgets come down.
#include "tree.hpp"

namespace railmend {

// What the arc pays in this cut.
Cost Tree::cost(const Routes::Arc &arc, int cut, Time start) const {
    if (cut == arc.fixed_cut)
        return network_.operations[arc.operation].fixed;
    return cut == arc.delay_cut ? network_.delay_cost(arc.operation, start, is_maximum_) : 0;
}

Time Tree::last_within(const Routes::Arc &arc, Cost budget) const {
    return network_.last_within(arc.operation, budget, is_maximum_);
}

bool Tree::raise_charge(int cut) {
    Cost least = NEVER;
    for (int index : routes_.cuts[cut].arcs)
        if (const Routes::Arc &arc = routes_.arcs[index]; is_live(index))
            least = std::min(least, cost(arc, cut, std::min(soonest(arc), network_.horizon)));
    return least == NEVER || set(at_least(cut_costs_[cut], least), {Rule::charge, cut});
}

void Tree::explain_charge(Fact fact, int cut, int at, std::vector<Fact> &causes) const {
    for (int index : routes_.cuts[cut].arcs) {
        const Routes::Arc &arc = routes_.arcs[index];
        if (trail_.is_settled(no(taken(index))) || cost(arc, cut, arc.earliest) >= fact.value)
            continue;
        Fact cause = no(taken(index));
        if (cut == arc.delay_cut) {
            const Fact late = at_least(time(arc.tail), last_within(arc, fact.value - 1) + 1);
            if (trail_.held_before(late, at))
                cause = late;
        }
        causes.push_back(cause);
    }
}

bool Tree::on_cost(int index, bool is_upper) {
    const Account &account = accounts_[index];
    if (!is_upper) {
        for (int sum : account.sums)
            if (!raise_sum(sum))
                return false;
        return true;
    }
    if (!account.parts.empty())
        mark_stale(index);
    for (int cut : account.cuts)
        for (int arc : routes_.cuts[cut].arcs)
            if (is_live(arc) && !(block_if_late(arc) &&
                                  (is_branching() || lower_departure(routes_.arcs[arc].tail))))
                return false;
    return true;
}

void Tree::mark_stale(int account) {
    if (std::exchange(accounts_[account].is_stale, true))
        return;
    stale_.push_back(account);
    std::push_heap(stale_.begin(), stale_.end()); // a sum is made after its parts, so comes first
}

bool Tree::raise_sum(int index) {
    Cost total = 0;
    for (int part : accounts_[index].parts)
        total += trail_.low(part);
    mark_stale(index);
    return set(at_least(accounts_[index].variable, total), {Rule::sum, index});
}

bool Tree::lower_parts(int index) {
    const Account &account = accounts_[index];
    Cost spare = trail_.high(account.variable);
    for (int part : account.parts)
        spare -= trail_.low(part);
    for (int part : account.parts)
        if (!set(at_most(part, trail_.low(part) + spare), {Rule::sum, index}))
            return false;
    return true;
}

// The parts' lower bounds and the sum's upper bound, negated, add up to 0 at most. So all but one
// of them bound the last. Whatever they give beyond the fact is taken off them again.
void Tree::explain_sum(Fact fact, int index, int at, std::vector<Fact> &causes) const {
    const Account &account = accounts_[index];
    const size_t first = causes.size();
    Value spare = -fact.value;
    const auto add = [&](int side) {
        if (side == (fact.side ^ 1))
            return;
        const Value value = trail_.bound_before(side, at);
        spare += value;
        if (value > trail_.settled(side))
            causes.push_back({side, value});
    };
    add(2 * account.variable + 1);
    for (int part : account.parts)
        add(2 * part);
    const auto excess = [&](Fact cause) { return cause.value - trail_.settled(cause.side); };
    std::sort(causes.begin() + first, causes.end(), [&](Fact a, Fact b) {
        return std::pair(excess(a), a.side) > std::pair(excess(b), b.side);
    });
    for (; causes.size() > first && excess(causes.back()) <= spare; causes.pop_back())
        spare -= excess(causes.back());
    if (causes.size() > first)
        causes.back().value -= spare;
}

} // namespace railmend
