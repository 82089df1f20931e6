// What each train could do with the network to itself: time windows, outlooks and a lower bound.
#include "network.hpp"

#include <limits>

namespace railmend {
namespace {

// A hinge that lies under the sum of two.
Hinge under_sum(const Hinge &a, const Hinge &b) {
    const double slope = a.slope + b.slope;
    return {a.base + b.base, slope, slope > 0 ? (a.slope * a.due + b.slope * b.due) / slope : 0};
}

// A hinge that lies under both.
Hinge under_both(const Hinge &a, const Hinge &b) {
    return {std::min(a.base, b.base), std::min(a.slope, b.slope), std::max(a.due, b.due)};
}

// The hinge for times from `time` on. What is due by then is moved into the base.
Hinge from(Hinge hinge, Time time) {
    return {hinge.at(time), hinge.slope, std::max(hinge.due, static_cast<double>(time))};
}

} // namespace

// Narrows each operation's earliest and latest start to what the train's own routes allow.
// Successors have higher numbers, so one pass forward and one pass back are enough.
void Network::tighten_windows(Range train) {
    std::vector<Time> reached(train.size(), horizon + 1);
    reached[0] = 0;
    for (int index : train) {
        Operation &op = operations[index];
        op.earliest = std::max(op.earliest, reached[index - train.first]);
        if (op.earliest > op.latest)
            continue;
        for (int edge : op.successors) {
            Time &next = reached[successors[edge] - train.first];
            next = std::min(next, op.earliest + op.duration);
        }
    }
    for (int index = train.last() - 1; index >= train.first; --index) {
        Operation &op = operations[index];
        Time latest = -1;
        for (int edge : op.successors) {
            const Operation &next = operations[successors[edge]];
            if (next.earliest <= next.latest)
                latest = std::max(latest, next.latest - op.duration);
        }
        op.latest = std::min(op.latest, latest);
    }
}

// Works back from the exit to a lower bound on the cost and the running time still ahead. The
// router uses these as the estimate of its best-first search.
void Network::look_ahead(Range train) {
    for (int index = train.last() - 1; index >= train.first; --index) {
        const Operation &op = operations[index];
        bool first = true;
        for (int edge : op.successors) {
            const int next = successors[edge];
            if (operations[next].earliest > operations[next].latest)
                continue;
            const Time soonest = std::max(operations[next].earliest, op.earliest + op.duration);
            Hinge ahead = from(outlook[next].cost, soonest);
            for (int row : operations[next].terms) {
                const Term &term = terms[row];
                const Hinge term_cost{
                    static_cast<double>(soonest >= term.threshold ? term.step : 0),
                    static_cast<double>(term.rate), static_cast<double>(term.threshold)};
                ahead = under_sum(ahead, from(term_cost, soonest));
            }
            ahead.due -= static_cast<double>(op.duration);
            const Time remaining = outlook[next].remaining + op.duration;
            Outlook &here = outlook[index];
            here.cost = first ? ahead : under_both(here.cost, ahead);
            here.remaining = first ? remaining : std::min(here.remaining, remaining);
            first = false;
        }
    }
}

// Exact while an operation has at most MAX_FRONT trade-offs of time against cost. Past that the
// last ones merge into their best time and best cost, which keeps the result a lower bound.
Cost Network::cost_alone(Range train) const {
    constexpr size_t MAX_FRONT = 32;
    using Arrival = std::pair<Time, Cost>;
    // The lists keep their memory from train to train, as there is one for every operation.
    thread_local std::vector<std::vector<Arrival>> arrivals;
    arrivals.resize(std::max(arrivals.size(), static_cast<size_t>(train.size())));
    for (int index = 0; index < train.size(); ++index)
        arrivals[index].clear();
    arrivals[0].emplace_back(operations[train.first].earliest, 0);
    std::vector<Arrival> front;
    for (int index : train) {
        const Operation &op = operations[index];
        std::vector<Arrival> &here = arrivals[index - train.first];
        std::sort(here.begin(), here.end());
        front.clear();
        for (auto [time, paid] : here) {
            if (time > op.latest)
                break;
            paid += cost(index, time);
            if (!front.empty() && paid >= front.back().second)
                continue;
            if (front.size() < MAX_FRONT)
                front.emplace_back(time, paid);
            else
                front.back().second = paid;
        }
        for (int edge : op.successors) {
            const int next = successors[edge];
            for (auto [time, paid] : front)
                arrivals[next - train.first].emplace_back(
                    std::max(time + op.duration, operations[next].earliest), paid);
        }
    }
    return front.empty() ? NEVER : front.back().second;
}

} // namespace railmend
