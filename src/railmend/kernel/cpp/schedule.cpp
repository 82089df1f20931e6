#include "schedule.hpp"

#include <functional>

namespace railmend {

Schedule::Schedule(const Network &network)
    : network(network), queued_(network.operations.size()), pushed_by_(network.operations.size()) {
    for (const Use &use : network.uses)
        links_.push_back(
            {use.release, head(use.resource), NONE, use.operation, use.train, use.mixed, false});
    for (int resource = 0; resource < network.resource_count; ++resource)
        links_.push_back({0, head(resource), head(resource), NONE, NONE, false, true});
    clear();
}

// ---- Arcs

Stamp Schedule::earliest(int operation) const {
    const Operation &op = network.operations[operation];
    Stamp stamp = network.stamp_of(op.earliest);
    if (const int previous = nodes_[operation].previous; previous != NONE)
        stamp = std::max(
            stamp, network.after(nodes_[previous].stamp, network.operations[previous].duration));
    for (int use : op.uses)
        stamp = std::max(stamp, free_after(links_[use].previous, op.train));
    return stamp;
}

// The operation of another train that waits for this use to end, if no later use stands in for it.
int Schedule::follower(int use) const {
    const Link &own = links_[use];
    const Link *next = &links_[own.next];
    for (; next->train == own.train; next = &links_[next->next])
        if (!own.mixed)
            return NONE;
    return next->operation;
}

// Calls visit(operation, least gap) for all that waits for this operation's start.
template <class Visit> void Schedule::each_arc_from(int operation, Visit visit) const {
    const Node &node = nodes_[operation];
    if (node.next != NONE)
        visit(node.next, network.operations[operation].duration);
    if (node.previous != NONE)
        for (int use : network.operations[node.previous].uses)
            if (const int waiting = follower(use); waiting != NONE)
                visit(waiting, links_[use].release);
}

// ---- Single changes, and their undo log

void Schedule::write(int operation, const Node &node) {
    const Operation &op = network.operations[operation];
    if (op.terms.size() > 0) { // an unplaced stamp is before every threshold
        const Cost rise = network.cost(operation, network.time_of(node.stamp)) -
                          network.cost(operation, start(operation));
        train_cost_[op.train] += rise;
        cost_ += rise;
    }
    nodes_[operation] = node;
}

void Schedule::change(int operation, const Node &node) {
    ++work;
    node_log_.emplace_back(operation, nodes_[operation]);
    write(operation, node);
}

void Schedule::restamp(int operation, Stamp stamp) {
    change(operation, {stamp, nodes_[operation].previous, nodes_[operation].next});
}

void Schedule::join(int operation, int next) {
    if (operation != NONE)
        change(operation, {nodes_[operation].stamp, nodes_[operation].previous, next});
    if (next != NONE)
        change(next, {nodes_[next].stamp, operation, nodes_[next].next});
}

void Schedule::attach(int use, int next) {
    Link &link = links_[use];
    link.previous = links_[next].previous;
    link.next = next;
    link.listed = true;
    links_[link.previous].next = links_[next].previous = use;
}

void Schedule::detach(int use) {
    Link &link = links_[use];
    links_[link.previous].next = link.next;
    links_[link.next].previous = link.previous;
    link.listed = false;
}

void Schedule::enlist(int use, int next) {
    link_log_.emplace_back(use, NONE);
    attach(use, next);
}

void Schedule::roll_back(Mark mark) {
    for (; node_log_.size() > mark.nodes; node_log_.pop_back())
        write(node_log_.back().first, node_log_.back().second);
    for (; link_log_.size() > mark.links; link_log_.pop_back()) {
        const auto [use, next] = link_log_.back();
        next == NONE ? detach(use) : attach(use, next);
    }
}

void Schedule::commit() {
    node_log_.clear();
    link_log_.clear();
    loose_.clear();
}

// ---- Whole plans and trains

void Schedule::clear() {
    nodes_.assign(network.operations.size(), Node{});
    for (int train = 0; train < network.train_count(); ++train)
        nodes_[network.stub(train)].stamp = 0;
    for (int resource = 0; resource < network.resource_count; ++resource)
        while (links_[head(resource)].next != head(resource))
            detach(links_[head(resource)].previous);
    train_cost_.assign(network.trains.size(), 0);
    cost_ = 0;
    commit();
}

bool Schedule::load(const std::vector<int> &events) {
    clear();
    std::vector<int> last(network.trains.size(), NONE);
    for (int operation : events) {
        if (operation < 0 || operation >= network.operation_count)
            return false;
        const Operation &op = network.operations[operation];
        const int previous = std::exchange(last[op.train], operation);
        bool follows = previous == NONE && operation == network.trains[op.train].first;
        if (previous != NONE)
            for (int edge : network.operations[previous].successors)
                follows |= network.successors[edge] == operation;
        if (!follows)
            return false;
        nodes_[operation].previous = previous;
        for (int use : op.uses)
            attach(use, head(network.uses[use].resource));
        const Stamp stamp = earliest(operation); // NEVER while another train holds a resource
        if (stamp == NEVER || network.time_of(stamp) > op.latest)
            return false;
        write(operation, {stamp, previous, NONE});
        if (previous != NONE)
            nodes_[previous].next = operation;
    }
    for (int train = 0; train < network.train_count(); ++train) {
        nodes_[network.stub(train)] = {};
        if (last[train] != network.trains[train].last())
            return false;
    }
    return true;
}

void Schedule::loosen_after(int operation) {
    each_arc_from(operation, [&](int waiting, Time) { loose_.push_back(waiting); });
}

void Schedule::cut(int first, int rejoin, Time hold) {
    const int stub = network.stub(network.operations[first].train);
    const int before = nodes_[first].previous;
    const Stamp left = nodes_[first].stamp;
    loosen_after(first);
    for (int operation = first; operation != rejoin;) {
        for (int use : network.operations[operation].uses) {
            if (const int waiting = follower(use); waiting != NONE)
                loose_.push_back(waiting);
            if (const Link &next = links_[links_[use].next]; next.train == links_[use].train)
                loose_.push_back(next.operation); // it now stands right behind another train
            link_log_.emplace_back(use, links_[use].next);
            detach(use);
        }
        const int next = nodes_[operation].next;
        change(operation, {});
        operation = next;
    }
    join(before, stub);
    join(stub, rejoin);
    restamp(stub, std::max(earliest(stub), std::min(left, network.stamp_of(hold))));
}

bool Schedule::stand(int train, Time hold) {
    const int entry = network.trains[train].first, stub = network.stub(train);
    const Operation &op = network.operations[entry];
    for (int use : op.uses)
        enlist(use, head(network.uses[use].resource));
    const Stamp stamp = earliest(entry);
    if (stamp == NEVER || network.time_of(stamp) > op.latest)
        return false;
    restamp(entry, stamp);
    join(entry, stub);
    restamp(stub, std::max(earliest(stub), network.stamp_of(std::min(hold, network.horizon))));
    return true;
}

bool Schedule::insert(int train, const Route &route, double ceiling) {
    const int stub = network.stub(train);
    const int before = nodes_[stub].previous, rejoin = nodes_[stub].next;
    deadlock_ = NONE;
    loosen_after(stub);
    change(stub, {});
    int previous = before;
    auto gap = route.gaps.begin();
    for (int operation : route.operations) {
        for (int use : network.operations[operation].uses)
            enlist(use, *gap++);
        join(previous, operation);
        previous = operation;
    }
    join(previous, rejoin);

    const int first = before == NONE ? network.trains[train].first : nodes_[before].next;
    const int stop = rejoin == NONE ? NONE : nodes_[rejoin].next;
    for (int operation = first; operation != stop; operation = nodes_[operation].next) {
        const Stamp stamp = earliest(operation);
        if (stamp == NEVER || network.time_of(stamp) > network.operations[operation].latest)
            return false;
        restamp(operation, stamp);
    }
    if (rejoin != NONE)
        loosen_after(rejoin);

    bool valid = true;
    for (int operation = first; valid && operation != stop; operation = nodes_[operation].next)
        valid = push_from(operation, train);
    while (!queue_.empty()) {
        const int operation = dequeue();
        valid = valid && push_from(operation, train) && static_cast<double>(cost_) <= ceiling;
    }
    return valid;
}

// ---- Propagation. The worklist is in the order of the stamps before the change, which is
// topological, so an operation is seldom visited twice.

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
    const Stamp from = nodes_[operation].stamp;
    bool valid = true;
    each_arc_from(operation, [&](int waiting, Time gap) {
        const Stamp stamp = network.after(from, gap);
        if (stamp <= nodes_[waiting].stamp)
            return;
        const Operation &op = network.operations[waiting];
        if (op.train == train && waiting <= source)
            deadlock_ = waiting;
        if (deadlock_ != NONE || network.time_of(stamp) > op.latest) {
            valid = false;
            return;
        }
        enqueue(waiting);
        pushed_by_[waiting] = source;
        restamp(waiting, stamp);
    });
    return valid;
}

void Schedule::close_up() {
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
        each_arc_from(operation, [&](int waiting, Time gap) {
            if (network.after(before, gap) == nodes_[waiting].stamp)
                enqueue(waiting);
        });
    }
}

} // namespace railmend
