#include "scope.hpp"

namespace railmend {
namespace {

constexpr double FOCUSED_SHARE = 0.8;
constexpr int TRIES_FOR_THE_PERIOD = 10;

} // namespace

const std::vector<int> &Scope::choose(int size, int candidates) {
    anchors_.clear();
    int place = place_of_loss(late_train(candidates), NONE);
    for (int tries = 0; tries < TRIES_FOR_THE_PERIOD && !is_within(place); ++tries)
        place = place_of_loss(late_train(candidates), NONE);
    if (!is_within(place))
        return anchors_;
    int ahead = blocker(place);
    // The cause may lie further back, where the train in the way was held up itself.
    while (ahead != NONE && random_.chance(0.2)) {
        const int cause =
            place_of_loss(network_.operations[ahead].train, schedule_.node(ahead).next);
        if (schedule_.start(cause) < from_)
            break;
        place = cause;
        ahead = blocker(place);
    }
    const bool blocker_alone = size == 1 && ahead != NONE && random_.chance(0.4);
    add(blocker_alone ? ahead : place);
    if (size > 1 && random_.chance(0.85))
        add(ahead);
    for (int tries = 0; tries < 4 * size && static_cast<int>(anchors_.size()) < size; ++tries)
        add(neighbour(anchors_[random_.below(anchors_.size())]));
    return anchors_;
}

void Scope::add(int operation) {
    if (operation == NONE ||
        (!anchors_.empty() && network_.is_fixed[network_.operations[operation].train]))
        return;
    for (int anchor : anchors_)
        if (network_.operations[anchor].train == network_.operations[operation].train)
            return;
    anchors_.push_back(operation);
}

// Draws a few late trains and takes one of them, the later the likelier.
int Scope::late_train(int candidates) {
    const int count = network_.train_count();
    const bool is_focused = !focus_.empty() && random_.chance(FOCUSED_SHARE);
    const auto draw = [&]() -> int {
        return is_focused ? focus_[random_.below(focus_.size())] : random_.below(count);
    };
    int chosen = draw(), found = 0;
    double total = 0;
    for (int tries = 0; tries < 4 * count && found < candidates; ++tries) {
        const int train = draw();
        const auto excess = static_cast<double>(schedule_.cost(train) - network_.alone[train]);
        if (excess <= 0)
            continue;
        ++found;
        // A weighted draw in one pass: each train replaces the choice by its share of the total so
        // far.
        if (random_.fraction() * (total += excess) <= excess)
            chosen = train;
    }
    return chosen;
}

// An operation before `stop`, drawn by the time or the cost that the train loses on reaching it.
int Scope::place_of_loss(int train, int stop) {
    const double by_time = network_.cost_rate * (random_.chance(0.3) ? 1 : 0.02);
    const double anywhere = 0.002 * network_.cost_rate * network_.time_scale;
    int previous = network_.trains[train].first, chosen = previous;
    double total = 0, expected = static_cast<double>(network_.alone[train]);
    for (int operation = previous; operation != stop && operation != NONE;
         operation = schedule_.node(operation).next) {
        const Time start = schedule_.start(operation);
        const double loss = std::max(0.0, network_.cost_from(operation, start) - expected) +
                            static_cast<double>(schedule_.price_paid(operation)) +
                            by_time * static_cast<double>(start - schedule_.ready(operation));
        const double weight =
            anywhere + (loss > 0 ? std::sqrt(loss * network_.cost_rate * network_.time_scale) : 0);
        if (is_within(operation) && random_.fraction() * (total += weight) <= weight)
            chosen = operation;
        expected = network_.outlook[operation].cost.at(start);
    }
    return chosen;
}

// The operation of another train that this one waits for.
int Scope::blocker(int operation) const {
    if (const int use = schedule_.use_in_the_way(operation); use != NONE)
        return schedule_.reservation(use).operation;
    for (int row : network_.operations[operation].ends) {
        const int end = network_.ends[row] ^ 1, other = schedule_.at_end(end);
        if (other != NONE && schedule_.start(other) + network_.links[end / 2].gap[end % 2] >=
                                 schedule_.start(operation))
            return other;
    }
    return NONE;
}

// The train before or behind this one on a resource nearby; of two drawn, the nearer in time.
int Scope::neighbour(int anchor) {
    int nearest = NONE;
    Time least = NEVER;
    for (int draw = 0; draw < 2; ++draw) {
        int operation = anchor;
        const bool onward = random_.chance(0.5);
        for (int steps = static_cast<int>(4 * random_.exponential()); steps > 0; --steps) {
            const Schedule::Node &node = schedule_.node(operation);
            if (const int step = onward ? node.next : node.previous; step != NONE)
                operation = step;
        }
        const Operation &op = network_.operations[operation];
        if (op.uses.size() == 0)
            continue;
        const bool behind = random_.chance(0.5);
        const Schedule::Reservation *reservation =
            &schedule_.reservation(op.uses.first + random_.below(op.uses.size()));
        while (reservation->train == op.train)
            reservation =
                &schedule_.reservation(behind ? reservation->next : reservation->previous);
        if (reservation->train == NONE)
            continue;
        const Time distance =
            std::abs(schedule_.start(reservation->operation) - schedule_.start(operation));
        if (distance < least) {
            least = distance;
            nearest = reservation->operation;
        }
    }
    return nearest;
}

} // namespace railmend
