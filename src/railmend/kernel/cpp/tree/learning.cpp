// From a failure to a nogood: facts are replaced by their causes, the newest first, until only one
// stems from the deepest level. The search then returns to where that one can be denied.
#include "tree.hpp"

namespace railmend {

// False if the failure rests on nothing, so that no plan is left.
bool Tree::learn() {
    ++failures_;
    std::vector<Fact> facts;
    if (trail_.level() == 0)
        return false;
    // A weaker fact about a side must outlive the stronger, whose causes need not include it.
    std::vector<std::pair<int, Fact>> open;
    const auto newer = [](const auto &a, const auto &b) {
        return a.first != b.first ? a.first < b.first : a.second.value < b.second.value;
    };
    const auto add = [&](Fact fact) {
        if (trail_.is_settled(fact))
            return;
        open.emplace_back(trail_.origin(fact), fact);
        std::push_heap(open.begin(), open.end(), newer);
    };
    const auto take = [&] {
        const auto top = open.front();
        while (!open.empty() && open.front().first == top.first) {
            std::pop_heap(open.begin(), open.end(), newer);
            open.pop_back();
        }
        bump(top.second.variable());
        return top;
    };
    for (Fact fact : failure_)
        add(fact);
    while (!open.empty()) {
        const auto [at, fact] = take();
        const Change &change = trail_[at];
        if (open.empty() || trail_[open.front().first].level < change.level) {
            facts.push_back(fact);
            break;
        }
        if (change.reason.rule == Rule::nogood) {
            nogoods_[change.reason.index].used = failures_;
            if (const int dispute = dispute_of_[change.reason.index]; dispute != NONE)
                disputes_[dispute].activity += bump_ * K(rb, 1);
        }
        causes_.clear();
        explain(fact, change.reason, at, causes_);
        for (Fact cause : causes_)
            add(cause);
    }
    if (facts.empty())
        return false;
    needed_[facts[0].side] = facts[0].value;
    while (!open.empty())
        if (const Fact fact = take().second; needed_[fact.side] == -NEVER) {
            needed_[fact.side] = fact.value;
            facts.push_back(fact);
        }
    refused_.resize(std::max<size_t>(refused_.size(), trail_.size()));
    size_t kept = 1;
    for (size_t at = 1; at < facts.size(); ++at) {
        needed_[facts[at].side] = -NEVER;
        causes_.clear();
        if (!is_redundant(facts[at], K(depth, 20))) {
            needed_[facts[at].side] = facts[at].value;
            facts[kept++] = facts[at];
        }
    }
    facts.resize(kept);
    literals_ += kept;
    int levels = 0, last = NONE;
    for (Fact fact : facts) {
        needed_[fact.side] = -NEVER;
        const int level = trail_[trail_.origin(fact)].level;
        levels += std::exchange(last, level) != level;
    }
    if ((bump_ /= K(decay, 0.95)) > 1e100) {
        for (Dispute &dispute : disputes_)
            dispute.activity /= bump_;
        bump_ = 1;
    }
    return_to(kept == 1 ? 0 : trail_[trail_.origin(facts[1])].level);
    const Fact denied = facts[0];
    const int nogood = nogoods_.add({std::move(facts), levels, failures_});
    dispute_of_.resize(std::max<size_t>(dispute_of_.size(), nogood + 1));
    dispute_of_[nogood] = NONE;
    return deny(denied, nogood) || learn();
}

// Whether the fact follows from the others in the nogood.
bool Tree::is_redundant(Fact fact, int depth) {
    if (trail_.is_settled(fact) || needed_[fact.side] >= fact.value)
        return true;
    const int at = trail_.origin(fact);
    const Reason reason = trail_[at].reason;
    if (depth == 0 || reason.rule == Rule::choice || refused_[at] == failures_)
        return false;
    const size_t first = causes_.size();
    explain(fact, reason, at, causes_);
    bool follows = true;
    for (size_t cause = first; follows && cause < causes_.size(); ++cause)
        follows = is_redundant(causes_[cause], depth - 1);
    causes_.resize(first);
    if (!follows)
        refused_[at] = failures_;
    return follows;
}

void Tree::bump(int index) {
    const Variable &variable = variables_[index];
    if (variable.kind == Kind::guard) {
        const Edge &edge = edges_[variable.index];
        is_suspect_[routes_.points[edge.from].train] = true;
        is_suspect_[routes_.points[edge.to].train] = true;
        for (int dispute : edge.disputes)
            disputes_[dispute].activity += bump_;
    }
    if (variable.kind == Kind::time && K(tb, 0))
        for (const Neighbour &n : edges_to_[index])
            for (int dispute : edges_[n.edge].disputes)
                disputes_[dispute].activity += bump_ * K(tb, 0);
}

// Finds the limits that make this one fail.
void Tree::trace_core(Fact limit) {
    core_.assign(1, limit.variable());
    std::vector<Fact> open{opposite(limit)};
    std::unordered_map<int, Value> traced; // by change
    while (!open.empty()) {
        const Fact fact = open.back();
        open.pop_back();
        if (trail_.is_settled(fact))
            continue;
        const int at = trail_.origin(fact);
        const auto [entry, is_new] = traced.emplace(at, fact.value);
        if (trail_[at].reason.rule == Rule::choice && is_new)
            core_.push_back(fact.variable());
        if (is_new || entry->second < fact.value) {
            entry->second = fact.value;
            explain(fact, trail_[at].reason, at, open);
        }
    }
}

} // namespace railmend
