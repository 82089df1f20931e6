#include "annealer.hpp"

#include <stdexcept>

#include "timer.hpp"

namespace railmend {

Annealer::Annealer(std::shared_ptr<const Network> network, uint64_t seed, bool is_thrifty)
    : current_{network, std::vector<Stamp>(network->operations.size(), UNPLACED)}, random_(seed),
      schedule_(*network), router_(schedule_), builder_(schedule_, router_, random_, is_thrifty),
      mover_(schedule_, router_, random_, current_.stamps),
      has_drifted_(network->operations.size()) {
    for (Cost alone : network->alone) {
        if (alone == NEVER)
            throw std::invalid_argument("a train has no route in time");
        bound_ += alone;
    }
}

const Snapshot &Annealer::checked(const Snapshot &snapshot) const {
    if (!has_plan_)
        throw std::logic_error("there is no plan yet");
    return snapshot;
}

bool Annealer::build(double seconds) {
    const int failed = failures();
    for (const Timer timer; !has_plan_ && failures() == failed && !timer.has_passed(seconds);)
        if (builder_.step())
            take_schedule();
    return has_plan_;
}

bool Annealer::load(const std::vector<Event> &events) {
    has_plan_ = false;
    builder_.start_over();
    first_come_.reset();
    if (schedule_.load(events))
        take_schedule();
    return has_plan_;
}

bool Annealer::serve_in_order(double seconds) {
    checked(current_);
    if (!first_come_)
        first_come_.emplace(schedule_, builder_);
    for (const Timer timer; !timer.has_passed(seconds) && first_come_->step();) {
    }
    take_schedule();
    return first_come_->is_done();
}

// Makes the schedule's plan both the current and the best one.
void Annealer::take_schedule() {
    for (int operation = 0; operation < schedule_.network.operation_count; ++operation)
        current_.stamps[operation] = schedule_.node(operation).stamp;
    current_.cost = schedule_.cost();
    best_ = current_;
    mover_.measure_losses();
    has_plan_ = true;
}

void Annealer::focus(std::vector<int> trains) {
    for (int train : trains)
        if (train < 0 || train >= schedule_.network.train_count())
            throw std::invalid_argument("there is no such train");
    mover_.focus(std::move(trains));
}

int64_t Annealer::anneal(double temperature, int64_t moves, double seconds) {
    int64_t made = 0;
    for (const Timer timer; made < moves && current().cost > bound_; ++made) {
        // The clock is read only at every fourth move, so a call always makes a few moves.
        if (made % 4 == 3 && timer.has_passed(seconds))
            break;
        if (mover_.attempt(temperature))
            accept();
    }
    return made;
}

// A new best plan is brought up to date where it differs, not copied.
void Annealer::accept() {
    schedule_.each_change([&](int operation) {
        current_.stamps[operation] = schedule_.node(operation).stamp;
        if (!std::exchange(has_drifted_[operation], true))
            drifted_.push_back(operation);
    });
    schedule_.commit();
    current_.cost = schedule_.cost();
    if (current_.cost >= best_.cost)
        return;
    for (int operation : drifted_) {
        best_.stamps[operation] = current_.stamps[operation];
        has_drifted_[operation] = false;
    }
    drifted_.clear();
    best_.cost = current_.cost;
}

} // namespace railmend
