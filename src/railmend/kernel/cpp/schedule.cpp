#include "arcs.hpp"

namespace railmend {
namespace {

// Loading a whole plan makes a log far longer than any move needs, so that memory is given back.
template <class Entry> void forget(std::vector<Entry> &log) {
    constexpr size_t MOST_KEPT = size_t{1} << 18;
    log.clear();
    if (log.capacity() > MOST_KEPT)
        log.shrink_to_fit();
}

} // namespace

Schedule::Schedule(const Network &network)
    : network(network), queued_(network.operations.size()), pushed_by_(network.operations.size()) {
    reservations_.reserve(network.uses.size() + network.resource_count);
    for (const Use &use : network.uses)
        reservations_.push_back({use.release, use.lead, head(use.resource), NONE, use.operation,
                                 use.train, use.mixed, false});
    for (int resource = 0; resource < network.resource_count; ++resource)
        reservations_.push_back({0, 0, head(resource), head(resource), NONE, NONE, false, true});
    clear();
}

// ---- What an operation waits for

Stamp Schedule::earliest_forward(int operation) const {
    const Operation &op = network.operations[operation];
    Stamp stamp = network.stamp_of(op.earliest);
    if (const int previous = nodes_[operation].previous; previous != NONE)
        stamp = std::max(
            stamp, network.after(nodes_[previous].stamp, network.operations[previous].duration));
    for (int use : op.uses)
        stamp = std::max(stamp, free_for(use, reservations_[use].previous));
    for (int row : op.ends) {
        const int end = network.ends[row] ^ 1;
        if (const int other = at_end_[end]; other != NONE && binds_[end / 2])
            stamp = std::max(
                stamp, network.shifted(nodes_[other].stamp, network.links[end / 2].gap[end % 2]));
    }
    return stamp;
}

// With its maximum duration, an operation also waits for the one after it.
Stamp Schedule::earliest(int operation) const {
    const Stamp stamp = earliest_forward(operation);
    const Time longest = network.operations[operation].longest;
    const int next = nodes_[operation].next;
    if (longest == NEVER || next == NONE || network.is_stub(next))
        return stamp;
    return std::max(stamp, network.shifted(nodes_[next].stamp, -longest));
}

int Schedule::use_in_the_way(int operation) const {
    const Operation &op = network.operations[operation];
    for (int use : op.uses) {
        const int ahead = reservations_[use].previous;
        if (const int train = reservations_[ahead].train;
            train != NONE && train != op.train && free_for(use, ahead) == nodes_[operation].stamp)
            return ahead;
    }
    return NONE;
}

Time Schedule::ready(int operation) const {
    const int previous = nodes_[operation].previous;
    return std::max(network.operations[operation].earliest,
                    previous == NONE ? 0 : start(previous) + network.operations[previous].duration);
}

bool Schedule::is_broken(int link) const {
    const int first = at_end_[2 * link], second = at_end_[2 * link + 1];
    return first != NONE && second != NONE &&
           network.links[link].is_broken(start(first), start(second));
}

Cost Schedule::price_paid(int operation) const {
    Cost sum = 0;
    for (int row : network.operations[operation].ends)
        if (const int end = network.ends[row]; end % 2 == 1 && is_broken(end / 2))
            sum += network.links[end / 2].price;
    return sum;
}

// ---- Single changes, and their undo log

// Sets a node without logging it, and keeps the costs and the ends of links up to date.
void Schedule::write(int operation, const Node &node) {
    const Operation &op = network.operations[operation];
    if (op.terms.size() > 0) { // an unplaced stamp is before every threshold
        const Cost rise = network.cost(operation, network.time_of(node.stamp)) -
                          network.cost(operation, start(operation));
        train_cost_[op.train] += rise;
        cost_ += rise;
    }
    const auto charge = [&](int sign) {
        for (int row : op.ends) {
            const int index = network.ends[row] / 2;
            if (const Link &link = network.links[index]; link.price != NEVER && is_broken(index)) {
                train_cost_[link.train] += sign * link.price;
                cost_ += sign * link.price;
            }
        }
    };
    // The prices of broken links are taken off under the old time, and added again under the new.
    charge(-1);
    nodes_[operation] = node;
    for (int row : op.ends)
        if (int &at = at_end_[network.ends[row]]; node.stamp != UNPLACED)
            at = operation;
        else if (at == operation)
            at = NONE;
    charge(1);
}

void Schedule::bind(int link, bool binds) {
    if (std::exchange(binds_[link], binds) != binds)
        link_log_.push_back(link);
}

// False if the link is broken but must hold.
bool Schedule::bind_if_kept(int link) {
    bind(link, !is_broken(link));
    return binds_[link] || network.links[link].price != NEVER;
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
    Reservation &reservation = reservations_[use];
    reservation.previous = reservations_[next].previous;
    reservation.next = next;
    reservation.listed = true;
    reservations_[reservation.previous].next = reservations_[next].previous = use;
}

void Schedule::detach(int use) {
    Reservation &reservation = reservations_[use];
    reservations_[reservation.previous].next = reservation.next;
    reservations_[reservation.next].previous = reservation.previous;
    reservation.listed = false;
}

void Schedule::enlist(int use, int next) {
    reservation_log_.emplace_back(use, NONE);
    attach(use, next);
}

void Schedule::roll_back(Mark mark) {
    for (; node_log_.size() > mark.nodes; node_log_.pop_back())
        write(node_log_.back().first, node_log_.back().second);
    for (; reservation_log_.size() > mark.reservations; reservation_log_.pop_back()) {
        const auto [use, next] = reservation_log_.back();
        next == NONE ? detach(use) : attach(use, next);
    }
    for (; link_log_.size() > mark.links; link_log_.pop_back())
        binds_[link_log_.back()] ^= 1;
}

void Schedule::forget_changes() {
    forget(node_log_);
    forget(reservation_log_);
    forget(link_log_);
}

void Schedule::commit() {
    forget_changes();
    forget(loose_);
}

// ---- Whole plans and trains

void Schedule::clear() {
    nodes_.assign(network.operations.size(), Node{});
    for (int train = 0; train < network.train_count(); ++train)
        nodes_[network.stub(train)].stamp = 0;
    for (int resource = 0; resource < network.resource_count; ++resource)
        while (reservations_[head(resource)].next != head(resource))
            detach(reservations_[head(resource)].previous);
    train_cost_.assign(network.trains.size(), 0);
    cost_ = 0;
    at_end_.assign(2 * network.links.size(), NONE);
    binds_.assign(network.links.size(), false);
    commit();
}

bool Schedule::load(const std::vector<Event> &events) {
    clear();
    // Only the given times say which links are kept, and they are sure to satisfy the back arcs.
    const bool from_times = network.has_back_arcs || !network.links.empty();
    std::vector<int> last(network.trains.size(), NONE);
    for (auto [time, operation] : events) {
        if (operation < 0 || operation >= network.operation_count || time < 0)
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
        Stamp stamp = earliest(operation); // NEVER while another train holds a resource
        if (from_times)
            stamp = std::max(stamp, network.stamp_of(std::min(time, network.horizon + 1)));
        if (stamp == NEVER || network.time_of(stamp) > op.latest ||
            (previous != NONE &&
             network.time_of(stamp) - start(previous) > network.operations[previous].longest))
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
    for (int link = 0; link < static_cast<int>(network.links.size()); ++link)
        if (!bind_if_kept(link))
            return false;
    if (from_times) {
        for (auto [time, operation] : events)
            loose_.push_back(operation);
        close_up();
        commit();
    }
    return true;
}

// Notes that all that waits for this operation may be able to start earlier at the next close_up().
void Schedule::loosen_after(int operation) {
    each_arc_from(operation, nodes_[operation].stamp,
                  [&](int waiting, Stamp, bool) { loose_.push_back(waiting); });
}

void Schedule::cut(int first, int rejoin, Time hold) {
    const int stub = network.stub(network.operations[first].train);
    const int before = nodes_[first].previous;
    const Stamp left = nodes_[first].stamp;
    loosen_after(first);
    for (int operation = first; operation != rejoin;) {
        for (int row : network.operations[operation].ends)
            if (const int other = at_end_[network.ends[row] ^ 1]; other != NONE)
                loose_.push_back(other);
        for (int use : network.operations[operation].uses) {
            each_follower(use, [&](const Reservation &next) { loose_.push_back(next.operation); });
            if (const Reservation &next = reservations_[reservations_[use].next];
                next.train == reservations_[use].train)
                loose_.push_back(next.operation); // it now stands right behind another train
            reservation_log_.emplace_back(use, reservations_[use].next);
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
    for (int row : op.ends)
        bind(network.ends[row] / 2, false);
    const Stamp stamp = earliest(entry);
    if (stamp == NEVER || network.time_of(stamp) > op.latest)
        return false;
    restamp(entry, stamp);
    for (int row : op.ends)
        if (!bind_if_kept(network.ends[row] / 2))
            return false;
    join(entry, stub);
    restamp(stub, std::max(earliest(stub), network.stamp_of(std::min(hold, network.horizon))));
    return true;
}

bool Schedule::insert(int train, const Route &route, double ceiling) {
    const int stub = network.stub(train);
    const int before = nodes_[stub].previous, rejoin = nodes_[stub].next;
    deadlock_ = NONE;
    if (!back_pushes_.empty())
        back_pushes_.clear();
    loosen_after(stub);
    change(stub, {});
    int previous = before;
    auto gap = route.gaps.begin();
    for (int operation : route.operations) {
        for (int use : network.operations[operation].uses)
            enlist(use, *gap++);
        for (int row : network.operations[operation].ends)
            bind(network.ends[row] / 2, !is_waived(network.ends[row] / 2));
        join(previous, operation);
        previous = operation;
    }
    join(previous, rejoin);

    const int first = before == NONE ? network.trains[train].first : nodes_[before].next;
    const int stop = rejoin == NONE ? NONE : nodes_[rejoin].next;
    for (int operation = first; operation != stop; operation = nodes_[operation].next) {
        const Stamp stamp = operation == rejoin ? earliest(operation) : earliest_forward(operation);
        if (stamp == NEVER || network.time_of(stamp) > network.operations[operation].latest)
            return false;
        restamp(operation, stamp);
    }
    if (rejoin != NONE) {
        loosen_after(rejoin);
        if (network.has_back_arcs)
            loose_.push_back(rejoin);
    }

    bool valid = true;
    for (int operation = first; valid && operation != stop; operation = nodes_[operation].next)
        valid = push_from(operation, train);
    while (!queue_.empty()) {
        const int operation = dequeue();
        valid = valid && push_from(operation, train) && static_cast<double>(cost_) <= ceiling;
    }
    return valid;
}

} // namespace railmend
