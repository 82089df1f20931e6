#include "pricing.hpp"

#include <cmath>
#include <limits>
#include <stdexcept>
#include <unordered_map>

namespace railmend {
namespace {

constexpr double BARRED = std::numeric_limits<double>::infinity();
constexpr int FIRST_SLOTS = 32; // a sweep looks further only if that might gain
constexpr int MAX_SLOTS = 100'000;

// A visitor for Patterns::walk that collects the events and blocking times of a stairway.
struct Recorder {
    const Network &network;
    double cost = 0;
    std::vector<Event> events{};
    std::vector<Block> blocks{};

    void start(int operation, Time time) {
        cost += static_cast<double>(network.cost(operation, time));
        events.emplace_back(time, operation);
    }
    void block(int resource, Time first, Time last) {
        for (auto &[blocked, from, until] : blocks)
            if (blocked == resource && first <= until && from <= last) {
                from = std::min(from, first);
                until = std::max(until, last);
                return;
            }
        blocks.emplace_back(resource, first, last);
    }
};

} // namespace

// A visitor for Patterns::walk that only adds up the price. The sweep uses it because it allocates
// nothing; only the chosen stairways are recorded.
struct Pricing::Meter {
    const Pricing &pricing;
    double price = 0;

    void start(int operation, Time time) {
        price += static_cast<double>(pricing.network_->cost(operation, time));
    }
    void block(int resource, Time first, Time last) {
        const auto &prices = pricing.prices_[resource];
        for (auto at = std::lower_bound(prices.begin(), prices.end(), std::pair(first, -BARRED));
             at != prices.end() && at->first < last; ++at)
            price += at->second;
        const auto &taken = pricing.taken_[resource];
        const auto after = std::lower_bound(taken.begin(), taken.end(), std::pair(last, -NEVER));
        if (after != taken.begin() && std::prev(after)->second > first)
            price = BARRED;
    }
};

Pricing::Pricing(std::shared_ptr<const Network> network, const std::vector<int> &roles, Grid grid)
    : network_(std::move(network)), patterns_(*network_, roles), grid_(std::move(grid)),
      role_count_(static_cast<int>(roles.size())), tolls_(network_->train_count()),
      prices_(network_->resource_count), taken_(network_->resource_count) {
    const auto is_speed = [](int percent) { return percent >= 10 && percent <= 100; };
    if (grid_.step < 1 || grid_.slots < 1 || grid_.slots > MAX_SLOTS || grid_.speeds.empty() ||
        grid_.step > MAX_HORIZON / grid_.slots ||
        !std::all_of(grid_.speeds.begin(), grid_.speeds.end(), is_speed))
        throw std::invalid_argument("the grid is out of range");
    place_slots();
    for (int train = 0; train < network_->train_count(); ++train)
        ways_in_.push_back(patterns_.way_in(train));
    set_taken({});
}

// Each point has slots of its own, so that an unhindered train loses nothing to rounding. A train
// can be cancelled at any time, which says nothing of when it could run.
void Pricing::place_slots() {
    struct Nobody {
        void start(int, Time) {}
        void block(int, Time, Time) {}
    } nobody;
    std::vector<Time> arrivals(network_->operation_count, NEVER);
    for (int index = 0; index < network_->operation_count; ++index) {
        const Operation &operation = network_->operations[index];
        const std::vector<Patterns::Way> &ways = patterns_.ways_from(index);
        Time first =
            arrivals[index] == NEVER || ways.empty() ? operation.earliest : arrivals[index];
        Time onward = NEVER;
        for (const Patterns::Way &way : ways)
            if (!cancels(way))
                onward = std::min(onward, network_->operations[way[0].operation].earliest);
        first += ways.empty() ? 0 : operation.duration;
        first_slots_.push_back(first = onward == NEVER ? first : std::max(first, onward));
        for (const Patterns::Way &way : ways) {
            const Time start = std::max(first, network_->operations[way[0].operation].earliest);
            Time &arrival = arrivals[way.back().operation];
            arrival = std::min(
                arrival, patterns_.walk(way, start, 100, nobody, [](Time time) { return time; }));
        }
    }
}

bool Pricing::cancels(const Patterns::Way &way) const {
    const Operation &first = network_->operations[way[0].operation];
    return first.fixed > 0 && first.uses.size() == 0;
}

Time Pricing::first_slot(int point) const { return first_slots_.at(point); }

void Pricing::set_prices(const std::vector<std::tuple<int, Time, double>> &prices) {
    for (auto &resource_prices : prices_)
        resource_prices.clear();
    for (auto [resource, time, price] : prices)
        prices_.at(resource).emplace_back(time, price);
    for (auto &resource_prices : prices_)
        std::sort(resource_prices.begin(), resource_prices.end());
}

void Pricing::set_taken(const std::vector<Block> &blocks) {
    std::vector<Block> all = blocks;
    for (const Use &use : network_->uses)
        if (const Operation &closed = network_->operations[use.operation];
            use.operation >= role_count_)
            all.emplace_back(use.resource, closed.earliest, closed.earliest + closed.duration);
    std::sort(all.begin(), all.end());
    for (auto &periods : taken_)
        periods.clear();
    for (auto [resource, first, last] : all)
        if (auto &periods = taken_.at(resource); !periods.empty() && first <= periods.back().second)
            periods.back().second = std::max(periods.back().second, last);
        else
            periods.emplace_back(first, last);
}

void Pricing::set_tolls(int train, std::vector<double> entry, std::vector<double> exit) {
    for (const auto *table : {&entry, &exit})
        if (!table->empty() && table->size() != static_cast<size_t>(grid_.slots * speeds() + 1))
            throw std::invalid_argument("a table of tolls does not fit the grid");
    tolls_.at(train) = {std::move(entry), std::move(exit)};
}

std::optional<std::pair<double, std::vector<Stairway>>> Pricing::cheapest(int train, double limit) {
    train_ = train, limit_ = limit, most_ = 0;
    std::optional<std::pair<double, std::vector<Stairway>>> found;
    for (int slots = FIRST_SLOTS;; slots *= 4) {
        const bool is_whole = sweep(std::min(slots, grid_.slots));
        if (best_ != NONE) {
            found.emplace(limit_, std::vector<Stairway>{});
            for (int arc = best_; arc != NONE; arc = arcs_[arc].before)
                found->second.push_back(describe(arcs_[arc]));
            std::reverse(found->second.begin(), found->second.end());
        }
        if (is_whole || slots >= grid_.slots)
            return found;
    }
}

std::optional<std::vector<Stairway>> Pricing::all_below(int train, double limit, size_t most) {
    train_ = train, limit_ = limit, most_ = most + 1;
    sweep(grid_.slots);
    if (arcs_.size() >= most_)
        return std::nullopt;
    std::unordered_map<int64_t, double> ahead{{SINK, 0}, {DEFERRED, 0}};
    std::vector<Stairway> found;
    for (auto arc = arcs_.rbegin(); arc != arcs_.rend(); ++arc)
        if (const auto head = ahead.find(arc->head); head != ahead.end()) {
            const double rest = head->second;
            double &least = ahead.try_emplace(arc->tail, BARRED).first->second;
            least = std::min(least, arc->price + rest);
            if (arc->reached + rest < limit)
                found.push_back(describe(*arc));
        }
    return found;
}

// Shortest paths over points and slots. False if a later slot might give a cheaper chain.
bool Pricing::sweep(int slots) {
    const Range train_operations = network_->trains.at(train_);
    if (train_operations.first >= role_count_)
        throw std::invalid_argument("a closure has no stairways");
    slots_ = slots, best_ = NONE, is_cut_short_ = false;
    arcs_.clear();
    labels_.assign(static_cast<size_t>(train_operations.size()) * slots * speeds(), NONE);
    const Operation &first = network_->operations[train_operations.first];
    const bool may_come_early = !first.uses.size() && first.longest >= network_->horizon;
    for (int slot = 0; slot < (may_come_early ? 1 : grid_.slots); ++slot)
        if (const Time time = first.earliest + slot * grid_.step; time <= first.latest)
            run({SOURCE, SINK, &ways_in_[train_], 0, NONE, 0, 0}, time);
    for (int point = train_operations.first; point < train_operations.last(); ++point)
        for (int slot = 0; slot < slots && !patterns_.ways_from(point).empty(); ++slot)
            for (int state = 0; state < speeds(); ++state)
                leave(point, slot, state);
    return !is_cut_short_;
}

void Pricing::leave(int point, int slot, int state) {
    const int64_t tail = node(point, slot, state);
    const int before = label(tail);
    if (before == NONE || (most_ && arcs_.size() >= most_))
        return;
    const Time time = time_of(tail);
    const double reached = arcs_[before].reached;
    const Operation &operation = network_->operations[point];
    const Hinge &outlook = network_->outlook[point].cost;
    if (reached + outlook.at(time - operation.duration) >= limit_)
        return;
    const Tolls &tolls = tolls_[train_];
    const bool is_entry = !tolls.entry.empty() && point == network_->trains[train_].first;
    const bool stands = patterns_.role(point) == Role::stand;
    for (const Patterns::Way &way : patterns_.ways_from(point))
        for (int speed = 0; speed < (way.size() > 1 ? speeds() : 1); ++speed)
            if (time <= grid_.end && (stands || way.size() == 1 || std::abs(speed - state) <= 1)) {
                const double toll = is_entry ? tolls.entry[slot * speeds() + speed] : 0;
                run({tail, SINK, &way, speed, before, toll, reached}, time);
            }
    if (!stands || operation.longest < network_->horizon)
        return;
    Meter waiting{*this}, staying{*this, deferral(point, time)};
    patterns_.stay(point, time, NEVER, staying);
    staying.price += is_entry ? tolls.entry.back() : 0;
    staying.price += tolls.exit.empty() ? 0 : tolls.exit.back();
    relax({tail, DEFERRED, nullptr, 0, before, staying.price, reached}, 0);
    if (slot + 1 < grid_.slots && time + grid_.step <= grid_.end) {
        patterns_.stay(point, time, time + grid_.step, waiting);
        relax({tail, node(point, slot + 1, 0), nullptr, 0, before, waiting.price, reached},
              outlook.at(time + grid_.step - operation.duration));
    }
}

// A train that leaves at a portal does so in a slot, as the next zone takes it on in one.
template <class Visit> Time Pricing::walk(const Arc &arc, Time time, Visit &visit) const {
    const int point = arc.way->back().operation;
    const bool is_portal = point == network_->trains[train_].last() && !tolls_[train_].exit.empty();
    return patterns_.walk(*arc.way, time, grid_.speeds[arc.speed], visit, [&](Time arrival) {
        return is_portal ? first_slot(point) + slot_from(point, arrival) * grid_.step : arrival;
    });
}

// A stairway includes the least stay at its end, up to the next slot.
void Pricing::run(Arc arc, Time time) {
    Meter meter{*this, arc.price};
    const Time arrival = walk(arc, arc.departure = time, meter);
    if (arrival == NEVER || meter.price == BARRED)
        return;
    const int point = arc.way->back().operation;
    const Operation &operation = network_->operations[point];
    if (point == network_->trains[train_].last()) {
        patterns_.stay(point, arrival, NEVER, meter);
        if (const std::vector<double> &tolls = tolls_[train_].exit; !tolls.empty()) {
            const int64_t slot = slot_from(point, arrival);
            meter.price += slot < grid_.slots ? tolls[slot * speeds() + arc.speed] : BARRED;
        }
        arc.price = meter.price;
        return relax(arc, 0);
    }
    const bool stands = patterns_.role(point) == Role::stand;
    const bool has_waits = stands && operation.longest >= network_->horizon;
    for (int64_t slot = slot_from(point, arrival + operation.duration); slot < grid_.slots;) {
        const Time departure = first_slot(point) + slot * grid_.step;
        if (departure - arrival > operation.longest)
            return;
        Meter staying = meter;
        patterns_.stay(point, arrival, departure, staying);
        arc.head = node(point, slot++, stands ? 0 : arc.speed);
        arc.price = staying.price;
        relax(arc, network_->outlook[point].cost.at(departure - operation.duration));
        if (!stands || has_waits || slot > slots_)
            return;
    }
}

// Keeps the arc if it can still lead to a chain below the limit. `ahead` is a lower bound on the
// rest of that chain.
void Pricing::relax(Arc arc, double ahead) {
    arc.reached += arc.price;
    if (arc.reached + ahead >= limit_)
        return;
    const int number = static_cast<int>(arcs_.size());
    if (arc.head < 0) {
        if (!most_) {
            best_ = number;
            limit_ = arc.reached;
        }
    } else if (slot_of(arc.head) >= slots_) {
        is_cut_short_ = true;
        return;
    } else if (int &known = label(arc.head); known == NONE || arc.reached < arcs_[known].reached) {
        known = number;
    } else if (!most_) {
        return;
    }
    arcs_.push_back(arc);
}

int &Pricing::label(int64_t node) {
    const size_t point = point_of(node) - network_->trains[train_].first;
    return labels_[(point * slots_ + slot_of(node)) * speeds() + node % speeds()];
}

// As if the train went on at the end of the horizon, or of its slots, and paid for the wait.
double Pricing::deferral(int point, Time time) const {
    const Time first = first_slot(point), last = first + grid_.slots * grid_.step;
    return price_until(point, std::max(time, std::min(last, grid_.end)) + grid_.step);
}

double Pricing::forfeit(int point) const {
    return 2 * price_until(point, first_slot(point) + (grid_.slots + 1) * grid_.step);
}

double Pricing::price_until(int point, Time time) const {
    double least = BARRED;
    for (const Patterns::Way &way : patterns_.ways_from(point))
        if (const int next = way[0].operation; !cancels(way))
            least = std::min(least, network_->cost_from(next, std::min(time, network_->horizon)));
    const Outlook &outlook = network_->outlook[point];
    const Time unplanned = time - first_slot(point) + (grid_.end < time ? 0 : outlook.remaining);
    return std::max(least == BARRED ? 0 : least, outlook.cost.at(time)) +
           network_->cost_rate * static_cast<double>(unplanned);
}

Stairway Pricing::describe(const Arc &arc) const {
    Recorder recorder{*network_};
    const Time until = arc.head < 0 ? NEVER : time_of(arc.head);
    if (arc.way) {
        const Time arrival = walk(arc, arc.departure, recorder);
        patterns_.stay(arc.way->back().operation, arrival, until, recorder);
    } else {
        patterns_.stay(point_of(arc.tail), time_of(arc.tail), until, recorder);
        recorder.cost = arc.head == DEFERRED ? deferral(point_of(arc.tail), time_of(arc.tail)) : 0;
    }
    return {arc.tail, arc.head, recorder.cost, arc.speed, recorder.events, recorder.blocks};
}

} // namespace railmend
