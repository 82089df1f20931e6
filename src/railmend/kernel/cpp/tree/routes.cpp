#include "routes.hpp"

#include <map>

namespace railmend {

Routes::Routes(const Network &network) {
    for (int train = 0; train < network.train_count(); ++train) {
        add_train(network, train);
        add_cuts(network, train, false);
        add_cuts(network, train, true);
    }
}

void Routes::add_train(const Network &network, int train) {
    const Range train_operations = network.trains[train];
    // A point is the set of operations that can start at it. Ordered by their first members, the
    // sets are in route order: an operation's successors all come after it.
    std::map<std::vector<int>, int> numbers{{{train_operations.first}, NONE}};
    std::vector<const int *> heads;
    for (int index : train_operations) {
        const Range row = network.operations[index].successors;
        std::vector<int> onward(network.successors.begin() + row.first,
                                network.successors.begin() + row.stop);
        std::sort(onward.begin(), onward.end());
        onward.erase(std::unique(onward.begin(), onward.end()), onward.end());
        if (onward.empty())
            onward.push_back(train_operations.stop);
        heads.push_back(&numbers.emplace(std::move(onward), NONE).first->second);
    }
    const int first = static_cast<int>(points.size());
    for (auto &entry : numbers) {
        entry.second = static_cast<int>(points.size());
        points.push_back({train, {}, {}, 0});
    }
    trains.push_back({first, static_cast<int>(points.size())});
    int reach = first;
    for (const auto &[operations, tail] : numbers) {
        points[tail].out.first = static_cast<int>(arcs.size());
        for (int index : operations) {
            if (index == train_operations.stop ||
                network.operations[index].earliest > network.operations[index].latest)
                continue;
            const Operation &op = network.operations[index];
            const int head = *heads[index - train_operations.first];
            points[head].in.push_back(static_cast<int>(arcs.size()));
            const Time duration = index == train_operations.last() ? 0 : op.duration;
            arcs.push_back({tail, head, index, duration, op.earliest, op.latest, NONE, NONE, {}});
            reach = std::max(reach, head);
        }
        points[tail].out.stop = static_cast<int>(arcs.size());
        points[tail].reach = reach;
    }
}

// A point's depth is the most paying arcs that a route passes before it. Depth never falls along a
// route, so each route steps over each depth once.
void Routes::add_cuts(const Network &network, int train, bool is_fixed) {
    const Range train_points = trains[train];
    const auto pays = [&](const Arc &arc) {
        const Operation &op = network.operations[arc.operation];
        return is_fixed ? op.fixed > 0 : op.delay_terms().size() > 0;
    };
    std::vector<int> depths(train_points.size());
    const auto depth = [&](int point) -> int & { return depths[point - train_points.first]; };
    for (int point : train_points)
        for (int arc : points[point].out)
            depth(arcs[arc].head) = std::max(depth(arcs[arc].head), depth(point) + pays(arcs[arc]));
    const int first = static_cast<int>(cuts.size()), count = depth(train_points.last());
    cuts.resize(first + count, {train, is_fixed, {}});
    for (int point : train_points)
        for (int index : points[point].out) {
            Arc &arc = arcs[index];
            if (pays(arc) && depth(point) < count)
                (is_fixed ? arc.fixed_cut : arc.delay_cut) = first + depth(point);
            for (int cut = depth(point); cut < std::min(count, depth(arc.head)); ++cut) {
                cuts[first + cut].arcs.push_back(index);
                arc.cuts.push_back(first + cut);
            }
        }
}

} // namespace railmend
