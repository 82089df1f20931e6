// Finding the conflicts of the plan in which everything is as early as its bounds allow.
#include "tree.hpp"

namespace railmend {
namespace {

// A pile of trains on one resource is taken apart a few pairs at a time.
constexpr int MOST_NEW_CONFLICTS_A_USE = 4;

struct Claim {
    int resource, arc;
    Time first, last;
};

} // namespace

// Two events in one instant may be a swap, so they are in order only once an edge says so.
bool Tree::is_kept(int from, int to, Time gap, bool is_strict) const {
    const Time spare = trail_.low(time(to)) - trail_.low(time(from)) - gap;
    return spare > 0 || (spare == 0 && (gap > 0 || !is_strict));
}

// A conflict is open while both arcs are possible, neither order holds, and no price is paid.
bool Tree::is_open(const Conflict &conflict) const {
    if (!is_live(conflict.arcs[0]) || !is_live(conflict.arcs[1]))
        return false;
    for (int index : conflict.edges) {
        if (index == NONE)
            continue;
        const Edge &edge = edges_[index];
        if (trail_.holds(yes(edge.guard)) || is_kept(edge.from, edge.to, edge.gap, edge.is_strict))
            return false;
    }
    return !(conflict.payment && trail_.holds(*conflict.payment));
}

void Tree::list(int index) {
    Conflict &conflict = conflicts_[index];
    if (!conflict.is_listed && is_asked_[train_of(conflict.arcs[0])] &&
        is_asked_[train_of(conflict.arcs[1])]) {
        conflict.is_listed = true;
        listed_.push_back(index);
    }
}

// Looks only at arcs that are taken. True if there are new conflicts.
bool Tree::find_conflicts() {
    std::vector<Claim> claims;
    for (int train : trains_)
        for (int point : routes_.trains[train])
            for (int index : routes_.points[point].out) {
                if (!is_taken(index))
                    continue;
                const Routes::Arc &arc = routes_.arcs[index];
                const Time start = trail_.low(time(arc.tail));
                const Time end = routes_.is_exit(arc) ? NEVER : trail_.low(time(arc.head));
                for (int row : network_.operations[arc.operation].uses) {
                    const Use &use = network_.uses[row];
                    claims.push_back({use.resource, index, start - use.lead, end + use.release});
                }
            }
    std::sort(claims.begin(), claims.end(), [](const Claim &a, const Claim &b) {
        return std::tie(a.resource, a.first, a.arc) < std::tie(b.resource, b.first, b.arc);
    });
    bool found = find_broken_links();
    for (auto one = claims.begin(); one != claims.end(); ++one) {
        int count = 0;
        for (auto other = one + 1; other != claims.end() && other->resource == one->resource &&
                                   other->first <= one->last && count < MOST_NEW_CONFLICTS_A_USE;
             ++other)
            count += train_of(one->arc) != train_of(other->arc) &&
                     add_resource_conflict(std::min(one->arc, other->arc),
                                           std::max(one->arc, other->arc));
        found |= count > 0;
    }
    return found;
}

// One conflict covers all the resources that two arcs share.
bool Tree::add_resource_conflict(int one, int other) {
    const int64_t key = int64_t{one} << 32 | other;
    if (known_conflicts_.count(key))
        return false;
    const Routes::Arc *arcs[2] = {&routes_.arcs[one], &routes_.arcs[other]};
    const Time gaps[2] = {network_.headway(arcs[0]->operation, arcs[1]->operation),
                          network_.headway(arcs[1]->operation, arcs[0]->operation)};
    for (int first : {0, 1})
        if (!routes_.is_exit(*arcs[first]) &&
            is_kept(arcs[first]->head, arcs[1 - first]->tail, gaps[first], true))
            return false;
    Conflict conflict{{one, other}, {NONE, NONE}, NONE, {}};
    for (int first : {0, 1})
        if (!routes_.is_exit(*arcs[first]))
            conflict.edges[first] =
                shared_edge(arcs[first]->head, arcs[1 - first]->tail, gaps[first], true);
    known_conflicts_.insert(key);
    add_conflict(conflict);
    return true;
}

bool Tree::find_broken_links() {
    if (network_.links.empty())
        return false;
    std::vector<int> at_end(2 * network_.links.size(), NONE); // arcs
    for (int train : trains_)
        for (int point : routes_.trains[train])
            for (int arc : routes_.points[point].out)
                if (is_taken(arc))
                    for (int row : network_.operations[routes_.arcs[arc].operation].ends)
                        at_end[network_.ends[row]] = arc;
    bool found = false;
    for (int end = 0; end < static_cast<int>(at_end.size()); ++end) {
        const Link &link = network_.links[end / 2];
        const int one = at_end[end], other = at_end[end ^ 1];
        const Time gap = link.gap[end % 2];
        if (one == NONE || other == NONE || gap == -NEVER)
            continue;
        const int from = routes_.arcs[one].tail, to = routes_.arcs[other].tail;
        if (is_kept(from, to, gap, false) || !known_link_conflicts_.emplace(end, one, other).second)
            continue;
        Conflict conflict{{one, other}, {shared_edge(from, to, gap, false), NONE}, NONE, {}};
        if (link.price != NEVER)
            conflict.payment = at_least(link_costs_[end / 2], link.price);
        add_conflict(conflict);
        found = true;
    }
    return found;
}

// Parallel tracks get the same edge, so an order is learnt about once for all of them.
int Tree::shared_edge(int from, int to, Time gap, bool is_strict) {
    for (const Neighbour &next : edges_from_[from])
        if (next.point == to && next.gap == gap && edges_[next.edge].is_strict == is_strict)
            return next.edge;
    return add_edge(from, to, gap, is_strict, NONE);
}

// The conflict is stored as a nogood: both arcs are taken, no order holds, and nothing is paid.
void Tree::add_conflict(Conflict conflict) {
    const int index = static_cast<int>(conflicts_.size());
    std::vector<Fact> facts{yes(taken(conflict.arcs[0])), yes(taken(conflict.arcs[1]))};
    for (int edge : conflict.edges)
        if (edge != NONE) {
            facts.push_back(no(edges_[edge].guard));
            edges_[edge].conflicts.push_back(index);
        }
    if (conflict.payment)
        facts.push_back(opposite(*conflict.payment));
    // The two to be watched are those that the way back up the tree frees first.
    const auto age = [&](Fact fact) {
        if (!trail_.holds(fact))
            return trail_.size();
        return trail_.is_settled(fact) ? NONE : trail_.origin(fact);
    };
    std::stable_sort(facts.begin(), facts.end(), [&](Fact a, Fact b) { return age(a) > age(b); });
    conflict.nogood = add_nogood({std::move(facts), 0, 0}, index);
    conflicts_.push_back(conflict);
    if (const std::pair trains{train_of(conflict.arcs[0]), train_of(conflict.arcs[1])};
        are_rivals_.insert(trains).second)
        rivals_.push_back(trains);
    list(index);
}

} // namespace railmend
