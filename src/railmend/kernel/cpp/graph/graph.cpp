#include "graph.hpp"

#include <functional>
#include <stdexcept>

namespace railmend {

Graph::Graph(const Network &network, std::vector<int> routes, bool is_maximum)
    : network(network), operations(std::move(routes)), is_maximum(is_maximum), arcs_(size()),
      at_end_(2 * network.links.size(), NONE), is_queued_(size()) {
    check_routes();
    is_possible_ = true;
    for (int node = 0; node < size(); ++node) {
        const Operation &op = operation(node);
        is_possible_ &= op.earliest <= op.latest;
        heads_.push_back(network.stamp_of(op.earliest));
        sum_ += delay_cost(node);
        largest_ = std::max(largest_, delay_cost(node));
        paid_ += op.fixed;
        for (int row : op.ends)
            at_end_[network.ends[row]] = node;
    }
    is_possible_ = is_possible_ && add_fixed_arcs();
    head_log_.clear();
    arc_log_.clear();
}

void Graph::check_routes() const {
    int train = 0, previous = NONE;
    for (int index : operations) {
        bool follows = previous == NONE && train < network.train_count() &&
                       index == network.trains[train].first;
        if (previous != NONE)
            for (int edge : network.operations[previous].successors)
                follows |= network.successors[edge] == index;
        if (!follows)
            throw std::invalid_argument("the operations are no routes");
        previous = index == network.trains[train].last() ? NONE : index;
        train += previous == NONE;
    }
    if (train != network.train_count())
        throw std::invalid_argument("a train has no whole route");
}

bool Graph::add_fixed_arcs() {
    for (int node = 0; node < size(); ++node)
        if (!is_exit(node) && !select({node, node + 1, operation(node).duration, true}))
            return false;
    for (int node = 0; node < size(); ++node)
        if (const Time longest = operation(node).longest;
            !is_exit(node) && longest != NEVER && !select({node + 1, node, -longest, false}))
            return false;
    for (int end = 0; end < static_cast<int>(at_end_.size()); ++end) {
        const Link &link = network.links[end / 2];
        const Arc arc{at_end_[end], at_end_[end ^ 1], link.gap[end % 2], false};
        if (link.price == NEVER && arc.from != NONE && arc.to != NONE && arc.gap != -NEVER &&
            !select(arc))
            return false;
    }
    return true;
}

// The arc joins the graph last, so the delay that it starts dies out. If that delay comes round to
// the arc's own start, the arc closes a cycle. A cycle within one instant shows on the second lap,
// since on the first the ticks may rise for another reason.
bool Graph::select(const Arc &arc) {
    const Time start = network.time_of(heads_[arc.from]);
    for (int lap = 0; !holds(arc); ++lap) {
        bool is_open = lap < 2 && raise(arc.to, reach(arc));
        while (!queue_.empty()) {
            std::pop_heap(queue_.begin(), queue_.end(), std::greater<>());
            const int node = queue_.back().second;
            queue_.pop_back();
            is_queued_[node] = false;
            for (const Arc &next : arcs_[node])
                is_open = is_open && network.time_of(heads_[arc.from]) == start &&
                          (holds(next) || raise(next.to, reach(next)));
        }
        if (!is_open || network.time_of(heads_[arc.from]) > start)
            return false;
    }
    arcs_[arc.from].push_back(arc);
    arc_log_.push_back(arc.from);
    return true;
}

bool Graph::raise(int node, Stamp stamp) {
    const Operation &op = operation(node);
    if (network.time_of(stamp) > op.latest)
        return false;
    if (!std::exchange(is_queued_[node], true)) {
        queue_.emplace_back(heads_[node], node);
        std::push_heap(queue_.begin(), queue_.end(), std::greater<>());
    }
    head_log_.emplace_back(node, heads_[node]);
    sum_ -= delay_cost(node);
    heads_[node] = stamp;
    const Cost cost = delay_cost(node);
    sum_ += cost;
    largest_ = std::max(largest_, cost);
    return true;
}

void Graph::roll_back(const Mark &mark) {
    for (; head_log_.size() > mark.heads; head_log_.pop_back())
        heads_[head_log_.back().first] = head_log_.back().second;
    for (; arc_log_.size() > mark.arcs; arc_log_.pop_back())
        arcs_[arc_log_.back()].pop_back();
    sum_ = mark.sum;
    largest_ = mark.largest;
    paid_ = mark.paid;
}

std::vector<Event> Graph::events() const {
    std::vector<Event> events;
    for (int node = 0; node < size(); ++node)
        events.emplace_back(heads_[node], operations[node]);
    std::sort(events.begin(), events.end());
    for (Event &event : events)
        event.first = network.time_of(event.first);
    return events;
}

} // namespace railmend
