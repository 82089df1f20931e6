#include "first_come.hpp"

namespace railmend {
namespace {

constexpr int MAX_TRIES = 4;         // for one operation, so that the sweep ends
constexpr size_t MAX_LATECOMERS = 6; // that give way to one train at a time

} // namespace

FirstCome::FirstCome(Schedule &schedule, Builder &builder)
    : schedule_(schedule), network_(schedule.network), builder_(builder),
      tries_(network_.operations.size()) {
    for (int operation = 0; operation < network_.operation_count; ++operation)
        note(operation);
}

// Queues the operation if it has to wait, unless the sweep has already passed that time.
void FirstCome::note(int operation) {
    if (operation == NONE || network_.is_stub(operation) || !schedule_.placed(operation))
        return;
    if (const Time ready = schedule_.ready(operation);
        clock_ <= ready && ready < schedule_.start(operation))
        waits_.emplace(ready, operation);
}

// If the operation waits for a train that asks for the resource later than it does: that train's
// first operation which has not started by then. Otherwise NONE.
int FirstCome::latecomer(int operation) const {
    int use = schedule_.use_in_the_way(operation);
    if (use == NONE || network_.is_fixed[schedule_.reservation(use).train])
        return NONE;
    const Time ready = schedule_.ready(operation);
    const Time asked = ready - schedule_.reservation(schedule_.reservation(use).next).lead;
    const auto previous = [&](int of) { return schedule_.node(of).previous; };
    while (schedule_.reservation(schedule_.reservation(use).previous).train ==
               schedule_.reservation(use).train &&
           schedule_.reservation(schedule_.reservation(use).previous).operation ==
               previous(schedule_.reservation(use).operation))
        use = schedule_.reservation(use).previous;
    int first = schedule_.reservation(use).operation;
    if (schedule_.start(first) - schedule_.reservation(use).lead <= asked)
        return NONE;
    while (previous(first) != NONE && schedule_.start(previous(first)) > ready)
        first = previous(first);
    return first;
}

// Plans the operation's train again, ahead of the latecomers. True if it then starts earlier and
// all of them still find a route. On failure, `latecomers` may have gained another train that was
// in the way.
bool FirstCome::go_first(int operation, std::vector<int> &latecomers) {
    const int train = network_.operations[operation].train;
    const int before = schedule_.node(operation).previous;
    const Time old_start = schedule_.start(operation);
    const Schedule::Mark mark = schedule_.mark();
    schedule_.cut(operation, NONE, 0);
    for (int first : latecomers)
        schedule_.cut(first, NONE, 0);
    bool done = builder_.place(train);
    int another = NONE;
    if (const int next = before == NONE ? operation : schedule_.node(before).next; done) {
        another = latecomer(next);
        done = schedule_.start(next) < old_start;
    }
    for (int first : latecomers)
        done = done && builder_.place(network_.operations[first].train);
    if (done)
        return true;
    schedule_.roll_back(mark);
    const auto same_train = [&](int first) {
        return network_.operations[first].train == network_.operations[another].train;
    };
    if (another != NONE && std::none_of(latecomers.begin(), latecomers.end(), same_train))
        latecomers.push_back(another);
    return false;
}

bool FirstCome::step() {
    if (waits_.empty())
        return false;
    const auto [ready, operation] = waits_.top();
    waits_.pop();
    if (!schedule_.placed(operation) || schedule_.ready(operation) != ready ||
        schedule_.start(operation) == ready || tries_[operation] >= MAX_TRIES)
        return true;
    clock_ = ready;
    std::vector<int> latecomers{latecomer(operation)};
    if (latecomers[0] == NONE)
        return true;
    ++tries_[operation];
    for (size_t tried = 0; tried < std::min(latecomers.size(), MAX_LATECOMERS); ++tried)
        if (go_first(operation, latecomers)) {
            schedule_.close_up();
            schedule_.each_change([&](int changed) {
                note(changed);
                note(schedule_.node(changed).next);
            });
            break;
        }
    schedule_.commit();
    return true;
}

} // namespace railmend
