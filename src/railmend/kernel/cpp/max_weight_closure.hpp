// Maximum-weight closure: the most gainful set of items in which each has all that it requires.
#pragma once

#include <utility>

#include "network.hpp"

namespace railmend {

class MaxWeightClosure {
  public:
    explicit MaxWeightClosure(std::vector<Cost> gains)
        : surplus_(std::move(gains)), newest_(surplus_.size(), NONE) {}

    void require(int item, int required) {
        if (const int last = newest_[item];
            last != NONE && last % 2 == 0 && arcs_[last].to == required)
            return;
        add_arc(item, required, NEVER);
        add_arc(required, item, 0);
    }

    // Each gain pays off the losses that it can reach. A gain that is left over is worth taking,
    // with everything that it reaches.
    std::vector<int> best() {
        const int count = static_cast<int>(surplus_.size());
        std::vector<int> chosen, reached, via(count), seen(count, 0);
        constexpr int CHOSEN = -1;
        int round = 0;
        for (int source = 0; source < count; ++source)
            while (surplus_[source] > 0 && seen[source] != CHOSEN) {
                reached.assign(1, source);
                seen[source] = ++round;
                size_t at = 0;
                for (; at < reached.size() && surplus_[reached[at]] >= 0; ++at)
                    for (int arc = newest_[reached[at]]; arc != NONE; arc = arcs_[arc].older) {
                        const int to = arcs_[arc].to;
                        if (arcs_[arc].room > 0 && seen[to] != round && seen[to] != CHOSEN) {
                            seen[to] = round;
                            via[to] = arc;
                            reached.push_back(to);
                        }
                    }
                if (at < reached.size()) {
                    pay(source, reached[at], via);
                    continue;
                }
                for (int item : reached) {
                    seen[item] = CHOSEN;
                    chosen.push_back(item);
                }
            }
        return chosen;
    }

  private:
    struct Arc { // arcs 2n and 2n + 1 are each other's reverse
        int to, older;
        Cost room;
    };

    void add_arc(int from, int to, Cost room) {
        arcs_.push_back({to, std::exchange(newest_[from], static_cast<int>(arcs_.size())), room});
    }

    void pay(int source, int sink, const std::vector<int> &via) {
        Cost amount = std::min(surplus_[source], -surplus_[sink]);
        for (int item = sink; item != source; item = arcs_[via[item] ^ 1].to)
            amount = std::min(amount, arcs_[via[item]].room);
        for (int item = sink; item != source; item = arcs_[via[item] ^ 1].to) {
            arcs_[via[item]].room -= amount;
            arcs_[via[item] ^ 1].room += amount;
        }
        surplus_[source] -= amount;
        surplus_[sink] += amount;
    }

    std::vector<Cost> surplus_;
    std::vector<int> newest_;
    std::vector<Arc> arcs_;
};

} // namespace railmend
