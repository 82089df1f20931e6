#include "builder.hpp"

#include <numeric>

namespace railmend {

Builder::Builder(Schedule &schedule, Router &router, Random &random)
    : schedule_(schedule), network_(schedule.network), router_(router), random_(random),
      order_(network_.trains.size()), hold_(network_.trains.size(), 0) {
    std::vector<std::pair<int, Time>> priority;
    for (int train = 0; train < network_.train_count(); ++train) {
        Time appears = NEVER;
        for (int operation : network_.trains[train])
            if (network_.operations[operation].uses.size() > 0)
                appears = std::min(appears, network_.operations[operation].earliest);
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

bool Builder::begin() {
    schedule_.clear();
    placed_ = 0;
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
    leeway.noise =
        failures_ > 0 ? random_.fraction() * network_.cost_rate * network_.time_scale : 0;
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

void Builder::learn(size_t position) {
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
        if (place(order_[placed_])) {
            ++placed_;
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
