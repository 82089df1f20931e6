// A whole plan, apart from any timing graph. Routes and orders follow from its stamps.
#pragma once

#include <memory>

#include "network.hpp"

namespace railmend {

struct Snapshot {
    std::shared_ptr<const Network> network;
    std::vector<Stamp> stamps; // for each operation; UNPLACED off the routes
    Cost cost = 0;

    // The operations on the routes, in a valid event order.
    std::vector<int> events() const {
        std::vector<std::pair<Stamp, int>> placed;
        for (int operation = 0; operation < network->operation_count; ++operation)
            if (stamps[operation] != UNPLACED)
                placed.emplace_back(stamps[operation], operation);
        std::sort(placed.begin(), placed.end());
        std::vector<int> order;
        order.reserve(placed.size());
        for (auto [stamp, operation] : placed)
            order.push_back(operation);
        return order;
    }
};

// The cheapest plan that runs every stretch of every train as one of the two plans does.
// It keeps to `base` where `other` gains nothing.
Snapshot fuse(const Snapshot &base, const Snapshot &other);

} // namespace railmend
