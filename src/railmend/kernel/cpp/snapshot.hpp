// A whole plan, apart from any timing graph. Routes and orders follow from its stamps.
#pragma once

#include <memory>

#include "network.hpp"

namespace railmend {

struct Snapshot {
    std::shared_ptr<const Network> network;
    std::vector<Stamp> stamps; // for each operation; UNPLACED off the routes
    Cost cost = 0;

    // Time and operation, in a valid event order.
    std::vector<std::pair<Time, int>> events() const {
        std::vector<std::pair<Stamp, int>> placed;
        for (int operation = 0; operation < network->operation_count; ++operation)
            if (stamps[operation] != UNPLACED)
                placed.emplace_back(stamps[operation], operation);
        std::sort(placed.begin(), placed.end());
        for (auto &event : placed)
            event.first = network->time_of(event.first);
        return placed;
    }
};

// The cheapest plan that runs every stretch of every train as one of the two plans does.
// It keeps to `base` where `other` gains nothing.
Snapshot fuse(const Snapshot &base, const Snapshot &other);

} // namespace railmend
