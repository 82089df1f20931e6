#include "builder.hpp"

#include <numeric>

namespace railmend {
namespace {

constexpr double LONG_WAIT = 10; // times the problem's time scale

} // namespace

Builder::Builder(Schedule &schedule, Router &router, Random &random, bool is_thrifty)
    : schedule_(schedule), network_(schedule.network), router_(router), random_(random),
      is_thrifty_(is_thrifty), order_(network_.trains.size()), hold_(network_.trains.size(), 0) {
    std::vector<std::pair<int, Time>> priority;
    for (int train = 0; train < network_.train_count(); ++train) {
        Time appears = NEVER;
        for (int operation : network_.trains[train])
            if (network_.operations[operation].uses.size() > 0)
                appears = std::min(appears, network_.operations[operation].earliest);
        if (is_thrifty) // one that stays for hours then gives way to the many that pass
            appears = network_.operations[network_.trains[train].last()].earliest;
        priority.emplace_back(network_.is_fixed[train] ? 0 : is_on_track(train) ? 1 : 2, appears);
    }
    std::iota(order_.begin(), order_.end(), 0);
    random_.shuffle(order_);
    std::stable_sort(order_.begin(), order_.end(),
                     [&](int a, int b) { return priority[a] < priority[b]; });
}

// Such a train cannot wait outside, so nobody may be planned through its first section.
bool Builder::is_on_track(int train) const {
    const Operation &entry = network_.operations[network_.trains[train].first];
    return entry.uses.size() > 0 && entry.successors.size() > 0 && entry.latest == entry.earliest;
}

// Starts an attempt. The trains that are already on the track are put there first, so that no other
// train is planned through them. False if they cannot all stand where they are.
bool Builder::begin() {
    schedule_.clear();
    placed_ = 0;
    // Attempts differ in how many links they drop, because a link can be what traps a train.
    schedule_.waive(0.5 * (failures_ % 3), static_cast<uint64_t>(failures_));
    std::vector<std::pair<Time, int>> standing;
    for (int position = 0; position < network_.train_count(); ++position)
        if (is_on_track(order_[position]))
            standing.emplace_back(
                network_.operations[network_.trains[order_[position]].first].earliest, position);
    std::sort(standing.begin(), standing.end());
    for (auto [start, position] : standing) {
        const int train = order_[position];
        const Time end = start + network_.operations[network_.trains[train].first].duration;
        if (!schedule_.stand(train, end + hold_[train])) {
            std::fill(hold_.begin(), hold_.end(), 0);
            random_.shuffle(order_);
            return false;
        }
    }
    return true;
}

// Pushing others is the last resort, as it can make trains late that are already planned.
bool Builder::place(int train) {
    Leeway leeway;
    leeway.push_price = network_.cost_rate;
    if (is_thrifty_)
        leeway.earliest_end = network_.operations[network_.trains[train].last()].earliest;
    // Random routes may avoid a trap. Trains that come after every trap so far have had no part in
    // one, so a thrifty builder leaves them their best routes, which are also found sooner.
    if (failures_ > 0 && (!is_thrifty_ || placed_ <= furthest_trap_))
        leeway.noise = random_.fraction() * network_.cost_rate * network_.time_scale;
    for (int attempt = 0; attempt < 8; ++attempt) {
        leeway.salt = random_.bits();
        leeway.spare_standing = attempt == 0;
        const double reach = attempt < 2 ? 0 : random_.around(std::pow(3, attempt - 2));
        leeway.push = static_cast<Time>(
            std::min(reach * network_.time_scale, static_cast<double>(network_.horizon)));
        const Schedule::Mark mark = schedule_.mark();
        const Route *route = router_.find(train, leeway);
        for (int tries = 0; route && tries < 20; ++tries) {
            if (schedule_.insert(train, *route, 1e300))
                return true;
            schedule_.roll_back(mark);
            route = router_.find_around(schedule_.deadlock());
        }
        leeway.noise =
            std::max(leeway.noise, 0.1 * static_cast<double>(leeway.push) * network_.cost_rate);
    }
    return false;
}

// The train that this one waits for longest, if that is long and the other could go later.
int Builder::obstacle(int train) const {
    int found = NONE;
    auto longest = static_cast<Time>(LONG_WAIT * network_.time_scale);
    for (int operation = network_.trains[train].first; operation != NONE;
         operation = schedule_.node(operation).next) {
        const Time wait = schedule_.start(operation) - schedule_.ready(operation);
        if (wait <= longest)
            continue;
        if (const int use = schedule_.use_in_the_way(operation); use != NONE) {
            found = schedule_.reservation(use).train;
            longest = wait;
        }
    }
    return found == NONE || network_.is_fixed[found] || is_on_track(found) ? NONE : found;
}

// A train that waits long becomes an obstacle itself, and a queue that has formed behind it is slow
// to dissolve. So it goes before the train in its way at once, if that is cheaper.
bool Builder::add(int train) {
    const Schedule::Mark mark = schedule_.mark();
    if (!place(train))
        return false;
    const int other = is_thrifty_ ? obstacle(train) : NONE;
    if (other == NONE)
        return true;
    const Cost cost = schedule_.cost();
    schedule_.roll_back(mark);
    schedule_.cut(network_.trains[other].first, NONE, 0);
    if (place(train) && place(other) && schedule_.cost() < cost)
        return true;
    schedule_.roll_back(mark);
    return place(train);
}

// The train at this position found no route. In the next attempt it is inserted earlier, or, if it
// stands on the track, its section may be kept free for longer.
void Builder::learn(size_t position) {
    furthest_trap_ = std::max(furthest_trap_, position);
    const int train = order_[position];
    if (is_on_track(train) && random_.chance(0.5)) {
        const double longer = 2 * static_cast<double>(hold_[train]) + network_.time_scale;
        hold_[train] = static_cast<Time>(
            std::min(random_.around(longer), static_cast<double>(network_.horizon)));
    } else {
        const auto at = order_.begin() + static_cast<std::ptrdiff_t>(position);
        std::rotate(order_.begin() + random_.below(position), at, at + 1);
    }
    if (failures_ % 50 == 49) // what was learnt may be the trouble
        std::fill(hold_.begin(), hold_.end(), 0);
}

bool Builder::step() {
    if (!begun_)
        begun_ = begin();
    if (begun_ && placed_ < order_.size()) {
        if (add(order_[placed_])) {
            ++placed_;
            schedule_.forget_changes(); // or the log would outgrow the schedule itself
        } else {
            learn(placed_);
            begun_ = false;
        }
    }
    failures_ += !begun_;
    if (!begun_ || placed_ < order_.size())
        return false;
    begun_ = false;
    schedule_.close_up();
    schedule_.commit();
    return true;
}

} // namespace railmend
