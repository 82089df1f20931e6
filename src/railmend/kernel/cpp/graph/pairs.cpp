#include "pairs.hpp"

namespace railmend {
namespace {

// A pile of trains on one resource is taken apart a few pairs at a time.
constexpr int MOST_CONFLICTS_A_USE = 4;

} // namespace

Pairs::Pairs(const Graph &graph)
    : graph_(graph), claims_(graph.network.resource_count), found_(claims_.size()),
      is_touched_(claims_.size(), true) {
    const Network &network = graph.network;
    for (int node = 0; node < graph.size(); ++node)
        for (int use : graph.operation(node).uses)
            claims_[network.uses[use].resource].push_back({node, use});
    for (int index = 0; index < static_cast<int>(network.links.size()); ++index) {
        const Link &link = network.links[index];
        const int ends[2] = {graph.at_end(2 * index), graph.at_end(2 * index + 1)};
        if (link.price == NEVER || ends[0] == NONE || ends[1] == NONE)
            continue;
        Pair &pair = pairs_.emplace_back();
        for (int side : {0, 1})
            if (link.gap[side] != -NEVER)
                pair.options[0].arcs.push_back({ends[side], ends[1 - side], link.gap[side], false});
        pair.options[1].price = link.price;
    }
    link_count_ = size();
}

// The start of a node is also the end of the node before it, so the resources of both are affected.
void Pairs::touch(int node) {
    for (int held = std::max(0, node - 1); held <= node; ++held)
        for (int use : graph_.operation(held).uses)
            is_touched_[graph_.network.uses[use].resource] = true;
}

const std::vector<int> &Pairs::conflicts() {
    conflicts_.clear();
    for (int index = 0; index < link_count_; ++index)
        for (const Graph::Arc &arc : pairs_[index].options[0].arcs)
            if (!pairs_[index].is_decided && !graph_.holds(arc))
                conflicts_.push_back(index);
    for (int resource = 0; resource < static_cast<int>(claims_.size()); ++resource) {
        if (std::exchange(is_touched_[resource], false))
            scan(resource);
        conflicts_.insert(conflicts_.end(), found_[resource].begin(), found_[resource].end());
    }
    std::sort(conflicts_.begin(), conflicts_.end());
    conflicts_.erase(std::unique(conflicts_.begin(), conflicts_.end()), conflicts_.end());
    return conflicts_;
}

void Pairs::scan(int resource) {
    const Network &network = graph_.network;
    const auto first = [&](Claim claim) {
        return network.time_of(graph_.head(claim.node)) - network.uses[claim.use].lead;
    };
    const auto is_ahead = [&](Claim a, Claim b) {
        const Time gap = network.uses[a.use].release + network.uses[b.use].lead;
        return !graph_.is_exit(a.node) && graph_.holds({a.node + 1, b.node, gap, true});
    };
    std::vector<Claim> &claims = claims_[resource];
    std::sort(claims.begin(), claims.end(), [&](Claim a, Claim b) {
        return std::pair(first(a), a.node) < std::pair(first(b), b.node);
    });
    found_[resource].clear();
    for (auto one = claims.begin(); one != claims.end(); ++one) {
        const Use &use = network.uses[one->use];
        const Time last = graph_.is_exit(one->node)
                              ? NEVER
                              : network.time_of(graph_.head(one->node + 1)) + use.release;
        int count = 0;
        for (auto other = one + 1;
             other != claims.end() && first(*other) <= last && count < MOST_CONFLICTS_A_USE;
             ++other)
            if (network.uses[other->use].train != use.train && !is_ahead(*one, *other) &&
                !is_ahead(*other, *one)) {
                found_[resource].push_back(
                    pair_of(std::min(one->node, other->node), std::max(one->node, other->node)));
                ++count;
            }
    }
}

// If one train leads at two nodes, it also leads at any of their neighbours that share a resource:
// the other order would close a cycle with the two routes.
int Pairs::pair_of(int one, int other) {
    const auto [entry, is_new] = numbers_.emplace(int64_t{one} << 32 | other, size());
    if (!is_new)
        return entry->second;
    const int index = size();
    Pair &pair = pairs_.emplace_back();
    pair.nodes.emplace_back(one, other);
    const auto is_beside = [&](int node, int known) {
        return node >= 0 && node < graph_.size() &&
               graph_.operation(node).train == graph_.operation(known).train;
    };
    for (size_t at = 0; at < pair.nodes.size(); ++at) {
        const auto [a, b] = pair.nodes[at];
        for (int option : {0, 1}) {
            const int first = option ? b : a, second = option ? a : b;
            if (graph_.is_exit(first))
                pair.options[option].is_possible = false;
            else
                pair.options[option].arcs.push_back(order(first, second));
        }
        for (int x = a - 1; x <= a + 1; ++x)
            for (int y = b - 1; y <= b + 1; ++y)
                if (is_beside(x, a) && is_beside(y, b) && share(x, y) &&
                    numbers_.emplace(int64_t{x} << 32 | y, index).second)
                    pair.nodes.emplace_back(x, y);
    }
    for (Option &option : pair.options) // along the follower's route, each delay then settles once
        std::sort(option.arcs.begin(), option.arcs.end(),
                  [](const Graph::Arc &a, const Graph::Arc &b) {
                      return std::pair(a.to, -a.from) < std::pair(b.to, -b.from);
                  });
    return index;
}

bool Pairs::share(int one, int other) const { return order(one, other).gap != NONE; }

Graph::Arc Pairs::order(int first, int second) const {
    const Time gap = graph_.network.headway(graph_.operations[first], graph_.operations[second]);
    return {first + 1, second, gap, true};
}

} // namespace railmend
