// Keeping the times of a Schedule current. The worklist is in the order of the stamps before the
// change, which is topological, so an operation is seldom visited twice.
#include "arcs.hpp"

namespace railmend {
namespace {

// A delay that keeps coming round through a back arc is taken for a cycle that never settles.
constexpr int MAX_BACK_PUSHES = 10;

} // namespace

void Schedule::enqueue(int operation) {
    if (std::exchange(queued_[operation], true))
        return;
    queue_.emplace_back(nodes_[operation].stamp, operation);
    std::push_heap(queue_.begin(), queue_.end(),
                   [](const auto &a, const auto &b) { return a.first > b.first; });
}

int Schedule::dequeue() {
    std::pop_heap(queue_.begin(), queue_.end(),
                  [](const auto &a, const auto &b) { return a.first > b.first; });
    const int operation = queue_.back().second;
    queue_.pop_back();
    queued_[operation] = false;
    return operation;
}

// Every new cycle runs through the inserted train, so a delay that comes back to that train at
// or before the operation it stems from is a deadlock.
bool Schedule::push_from(int operation, int train) {
    const int source =
        network.operations[operation].train == train ? operation : pushed_by_[operation];
    for (int row : network.operations[operation].ends)
        if (const int link = network.ends[row] / 2; is_waived(link) && is_broken(link))
            bind(link, false);
    bool valid = true;
    each_arc_from(operation, nodes_[operation].stamp, [&](int waiting, Stamp stamp, bool is_back) {
        if (stamp <= nodes_[waiting].stamp)
            return;
        const Operation &op = network.operations[waiting];
        if (!is_back && op.train == train && waiting <= source)
            deadlock_ = waiting;
        if (deadlock_ != NONE || network.time_of(stamp) > op.latest ||
            (is_back && ++back_pushes_[waiting] > MAX_BACK_PUSHES)) {
            valid = false;
            return;
        }
        enqueue(waiting);
        pushed_by_[waiting] = is_back ? NONE : source;
        restamp(waiting, stamp);
    });
    return valid;
}

// Only the operations that lost a reason to wait are looked at, and then those that waited for
// them.
void Schedule::close_up() {
    if (network.has_back_arcs)
        return close_up_with_back_arcs();
    // The far end of a cut stretch stays, for nothing yet says how early the train can be there.
    const auto can_move = [&](int operation) {
        return !network.is_stub(nodes_[operation].previous) &&
               earliest(operation) < nodes_[operation].stamp;
    };
    for (int operation : loose_)
        if (placed(operation) && can_move(operation))
            enqueue(operation);
    work += static_cast<int64_t>(loose_.size());
    loose_.clear();
    while (!queue_.empty()) {
        const int operation = dequeue();
        const Stamp before = nodes_[operation].stamp, stamp = earliest(operation);
        if (stamp >= before || network.is_stub(nodes_[operation].previous))
            continue;
        restamp(operation, stamp);
        each_arc_from(operation, before, [&](int waiting, Stamp needed, bool) {
            if (needed == nodes_[waiting].stamp)
                enqueue(waiting);
        });
    }
}

// Operations on a cycle of length zero hold each other in place, so none can move up alone. All
// that the loose ones hold is therefore set back, and then rises as far as it must.
void Schedule::close_up_with_back_arcs() {
    std::vector<int> held;
    const auto gather = [&](int operation) {
        if (placed(operation) && !queued_[operation] &&
            !network.is_stub(nodes_[operation].previous) &&
            nodes_[operation].stamp > network.stamp_of(network.operations[operation].earliest)) {
            enqueue(operation);
            held.push_back(operation);
        }
    };
    for (int operation : loose_)
        gather(operation);
    loose_.clear();
    for (size_t at = 0; at < held.size(); ++at)
        each_arc_from(held[at], nodes_[held[at]].stamp, [&](int waiting, Stamp needed, bool) {
            if (needed == nodes_[waiting].stamp)
                gather(waiting);
        });
    for (int operation : held)
        restamp(operation, network.stamp_of(network.operations[operation].earliest));
    while (!queue_.empty()) {
        const int operation = dequeue();
        const Stamp stamp = earliest(operation);
        if (stamp <= nodes_[operation].stamp)
            continue;
        restamp(operation, stamp);
        each_arc_from(operation, stamp, [&](int waiting, Stamp needed, bool) {
            if (needed > nodes_[waiting].stamp)
                enqueue(waiting);
        });
    }
}

} // namespace railmend
