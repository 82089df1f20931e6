// Fusing two plans. Events that they share cut each train into stretches, and each stretch can run
// as in either plan. Where the other plan's version of one stretch collides with the base plan's
// version of a second, taking the first means taking the second too. The best choice is therefore
// a maximum-weight closure, which a minimum cut gives exactly (Picard, 1976).
#include "max_weight_closure.hpp"
#include "snapshot.hpp"

namespace railmend {
namespace {

// The period for which one of the two plans blocks a resource, within one stretch.
struct Stay {
    int resource;
    Stamp start, free;
    int stretch, train;
    bool in_other;
};

struct Differences {
    std::vector<Range> stretches; // the operations after a shared event, up to the next
    std::vector<Cost> gains;
    std::vector<Stay> stays;
};

// Records how one plan runs the newest stretch, and returns what that costs.
Cost add_stays(const Snapshot &plan, bool in_other, Range train, Differences &found) {
    const Network &network = *plan.network;
    const int index = static_cast<int>(found.stretches.size()) - 1;
    const Range stretch = found.stretches.back();
    Stamp end = stretch.stop < train.stop ? plan.stamps[stretch.stop] : NEVER;
    Cost cost = 0;
    for (int operation = stretch.last(); operation >= std::max(train.first, stretch.first - 1);
         --operation) {
        const Stamp start = plan.stamps[operation];
        if (start == UNPLACED)
            continue;
        for (int row : network.operations[operation].uses) {
            const Use &use = network.uses[row];
            const Stamp free = end == NEVER ? NEVER : network.after(end, use.release);
            // A lead time sets no order within its first instant.
            const Stamp blocked = use.lead == 0 ? start : network.shifted(start, 1 - use.lead) - 1;
            found.stays.push_back({use.resource, blocked, free, index, use.train, in_other});
        }
        cost += network.cost(operation, network.time_of(start));
        end = start;
    }
    return cost;
}

// Finds the stretches in which the plans differ, and what `other` gains on each.
Differences compare(const Snapshot &base, const Snapshot &other) {
    Differences found;
    for (Range train : base.network->trains) {
        int first = train.first;
        bool differs = false;
        for (int operation = train.first; operation <= train.stop; ++operation) {
            if (operation < train.stop && base.stamps[operation] != other.stamps[operation]) {
                differs = true;
            } else if (operation == train.stop || base.stamps[operation] != UNPLACED) {
                if (differs) {
                    found.stretches.push_back({first, operation});
                    const Cost in_base = add_stays(base, false, train, found);
                    found.gains.push_back(in_base - add_stays(other, true, train, found));
                }
                first = operation + 1;
                differs = false;
            }
        }
    }
    return found;
}

// The two ends of a link come from the same plan, so that it is kept or broken as it is there.
void join_links(const Snapshot &base, const Snapshot &other, const std::vector<Range> &stretches,
                std::vector<Cost> &gains, std::vector<std::pair<int, int>> &joined) {
    const Network &network = *base.network;
    for (const Link &link : network.links) {
        int stretch = NONE;
        for (const auto &operations : link.operations)
            for (int operation : operations) {
                if (base.stamps[operation] == other.stamps[operation])
                    continue;
                const auto containing =
                    std::partition_point(stretches.begin(), stretches.end(),
                                         [&](Range r) { return r.stop <= operation; });
                const int index = static_cast<int>(containing - stretches.begin());
                if (const int last = std::exchange(stretch, index); last != NONE && last != index)
                    joined.emplace_back(last, index);
            }
        const auto price_in = [&](const Snapshot &plan) {
            Stamp at[2] = {UNPLACED, UNPLACED};
            for (int side : {0, 1})
                for (int operation : link.operations[side])
                    at[side] = std::max(at[side], plan.stamps[operation]);
            const bool broken = at[0] != UNPLACED && at[1] != UNPLACED &&
                                link.is_broken(network.time_of(at[0]), network.time_of(at[1]));
            return broken ? link.price : 0;
        };
        if (stretch != NONE && link.price != NEVER)
            gains[stretch] += price_in(base) - price_in(other);
    }
}

} // namespace

Snapshot fuse(const Snapshot &base, const Snapshot &other) {
    auto [stretches, gains, stays] = compare(base, other);
    std::stable_sort(stays.begin(), stays.end(), [](const Stay &a, const Stay &b) {
        return a.resource != b.resource ? a.resource < b.resource : a.start < b.start;
    });
    std::vector<std::pair<int, int>> joined;
    join_links(base, other, stretches, gains, joined);
    MaxWeightClosure closure(gains);
    for (auto [a, b] : joined) {
        closure.require(a, b);
        closure.require(b, a);
    }
    for (auto a = stays.begin(); a != stays.end(); ++a)
        for (auto b = a + 1; b != stays.end() && b->resource == a->resource && b->start < a->free;
             ++b)
            if (a->in_other != b->in_other && a->train != b->train)
                a->in_other ? closure.require(a->stretch, b->stretch)
                            : closure.require(b->stretch, a->stretch);

    Snapshot fused = base;
    for (int stretch : closure.best()) {
        for (int operation : stretches[stretch])
            fused.stamps[operation] = other.stamps[operation];
        fused.cost -= gains[stretch];
    }
    return fused;
}

} // namespace railmend
