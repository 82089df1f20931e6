// The arcs of the timing graph, for the files that implement Schedule.
#pragma once

#include "schedule.hpp"

namespace railmend {

// Calls visit(use) for the uses of another train that wait for this one to end, unless a later use
// of its own train stands in for it.
template <class Visit> void Schedule::each_follower(int use, Visit visit) const {
    const Reservation &current = reservations_[use];
    const Reservation *next = &reservations_[current.next];
    for (; next->train == current.train; next = &reservations_[next->next])
        if (!current.mixed)
            return;
    const int follower = next->train;
    if (follower == NONE)
        return;
    visit(*next);
    while (next->mixed && (next = &reservations_[next->next])->train == follower)
        if (next->lead > 0)
            visit(*next);
}

// Calls visit(operation, least stamp, whether it is a back arc) for all that waits for this
// operation, were it to start at `from`.
template <class Visit> void Schedule::each_arc_from(int operation, Stamp from, Visit visit) const {
    const Node &node = nodes_[operation];
    const Operation &op = network.operations[operation];
    if (node.next != NONE)
        visit(node.next, network.after(from, op.duration), false);
    if (node.previous != NONE) {
        const Operation &left = network.operations[node.previous];
        for (int use : left.uses)
            each_follower(use, [&](const Reservation &next) {
                visit(next.operation, network.after(from, reservations_[use].release + next.lead),
                      false);
            });
        if (left.longest != NEVER && !network.is_stub(operation))
            visit(node.previous, network.shifted(from, -left.longest), true);
    }
    for (int row : op.ends) {
        const int end = network.ends[row];
        const Time gap = network.links[end / 2].gap[end % 2];
        if (const int other = at_end_[end ^ 1]; other != NONE && binds_[end / 2] && gap != -NEVER)
            visit(other, network.shifted(from, gap), gap <= 0);
    }
}

} // namespace railmend
