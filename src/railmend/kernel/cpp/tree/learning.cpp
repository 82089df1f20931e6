// From a failure to a nogood: facts are replaced by their causes, the newest first, until only one
// stems from the deepest level. The search then returns to where that one can be denied.
#include "tree.hpp"

namespace railmend {
namespace {

constexpr double FORGETTING = 0.95; // of the conflicts' activity, at each failure
constexpr int SHORTENING_DEPTH = 20;

} // namespace

// False if the failure rests on nothing, so that no plan is left.
bool Tree::learn() {
    ++failures_;
    std::vector<Fact> facts;
    if (trail_.level() == 0 || (facts = trace_failure()).empty())
        return false;
    shorten(facts);
    int levels = 0, last = NONE;
    for (Fact fact : facts) {
        const int level = trail_[trail_.origin(fact)].level;
        levels += std::exchange(last, level) != level;
    }
    // Raising the bump has the same effect as lowering every activity, and takes one step. All are
    // scaled down before the numbers overflow.
    if ((bump_ /= FORGETTING) > 1e100) {
        for (Conflict &conflict : conflicts_)
            conflict.activity /= bump_;
        bump_ = 1;
    }
    return_to(facts.size() == 1 ? 0 : trail_[trail_.origin(facts[1])].level);
    const Fact denied = facts[0];
    return deny(denied, add_nogood({std::move(facts), levels, failures_}, NONE)) || learn();
}

int Tree::add_nogood(Nogoods::Nogood nogood, int conflict) {
    const int index = nogoods_.add(std::move(nogood));
    conflict_of_.resize(std::max<size_t>(conflict_of_.size(), index + 1));
    conflict_of_[index] = conflict;
    return index;
}

// The facts, newest first. A weaker fact about a side is traced apart from a stronger one, whose
// causes need not imply it.
std::vector<Fact> Tree::trace_failure() {
    std::vector<std::pair<int, Fact>> open; // a heap, by the change that made each true
    const auto is_older = [](const auto &a, const auto &b) {
        return a.first != b.first ? a.first < b.first : a.second.value < b.second.value;
    };
    const auto add = [&](const std::vector<Fact> &facts) {
        for (Fact fact : facts)
            if (!trail_.is_settled(fact)) {
                open.emplace_back(trail_.origin(fact), fact);
                std::push_heap(open.begin(), open.end(), is_older);
            }
    };
    std::vector<Fact> facts;
    for (add(failure_); !open.empty();) {
        const auto [at, fact] = open.front();
        for (; !open.empty() && open.front().first == at; open.pop_back())
            std::pop_heap(open.begin(), open.end(), is_older);
        bump(fact.variable());
        const Change &change = trail_[at];
        if (!facts.empty() || open.empty() || trail_[open.front().first].level < change.level) {
            facts.push_back(fact);
            continue;
        }
        if (change.reason.rule == Rule::nogood) {
            nogoods_[change.reason.index].used = failures_;
            if (const int conflict = conflict_of_[change.reason.index]; conflict != NONE)
                conflicts_[conflict].activity += bump_;
        }
        causes_.clear();
        explain(fact, change.reason, at, causes_);
        add(causes_);
    }
    return facts;
}

// Leaves out the facts that the others imply, but never the first.
void Tree::shorten(std::vector<Fact> &facts) {
    const auto keep = [&](auto is_needed) {
        size_t kept = 0;
        for (size_t at = 0; at < facts.size(); ++at)
            if (is_needed(facts[at], at)) {
                needed_[facts[at].side] = facts[at].value;
                facts[kept++] = facts[at];
            }
        facts.resize(kept);
    };
    keep([&](Fact fact, size_t) { return needed_[fact.side] == -NEVER; });
    refused_.resize(std::max<size_t>(refused_.size(), trail_.size()));
    causes_.clear();
    keep([&](Fact fact, size_t at) {
        needed_[fact.side] = -NEVER;
        return at == 0 || !is_redundant(fact, SHORTENING_DEPTH);
    });
    for (Fact fact : facts)
        needed_[fact.side] = -NEVER;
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

// Notes that an order took part in a failure: its conflicts gain activity, and its trains become
// suspects.
void Tree::bump(int index) {
    if (variables_[index].kind != Kind::guard)
        return;
    const Edge &edge = edges_[variables_[index].index];
    for (int point : {edge.from, edge.to})
        is_suspect_[routes_.points[point].train] = true;
    for (int conflict : edge.conflicts)
        conflicts_[conflict].activity += bump_;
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
