// The timing graph: a route for each train, an order on each resource, and the times that follow.
#pragma once

#include <unordered_map>
#include <utility>

#include "network.hpp"
#include "random.hpp"

namespace railmend {

// A stretch of route. `gaps` gives, for each resource use of each operation in turn, the use
// that it goes in front of.
struct Route {
    std::vector<int> operations, gaps;
};

// Between changes every stamp satisfies all arcs, so stamps are a topological order of all but
// the back arcs. They are the earliest possible only after close_up().
class Schedule {
  public:
    struct Node {
        Stamp stamp = UNPLACED;
        int previous = NONE, next = NONE;
    };
    // A use's place in the order of trains on its resource. Each resource has a doubly linked list,
    // which is a ring through a head that belongs to no train. A use that is in no list keeps
    // `previous` as a hint to where it would go.
    struct Reservation {
        Time release, lead;
        int previous, next, operation, train;
        bool mixed, listed;
    };
    // A position in the undo logs. Most moves are rejected, and undoing one is cheaper than copying
    // the schedule before it.
    struct Mark {
        size_t nodes = 0, reservations = 0, links = 0;
    };

    explicit Schedule(const Network &network);

    const Network &network;
    int64_t work = 0; // steps done: a clock that repeats

    const Node &node(int operation) const { return nodes_[operation]; }
    const Reservation &reservation(int use) const { return reservations_[use]; }
    int head(int resource) const { return static_cast<int>(network.uses.size()) + resource; }
    bool placed(int operation) const { return nodes_[operation].stamp != UNPLACED; }
    Time start(int operation) const { return network.time_of(nodes_[operation].stamp); }
    Cost cost() const { return cost_; }
    Cost cost(int train) const { return train_cost_[train]; }

    // When a use may start right behind the use `ahead`.
    Stamp free_for(int use, int ahead) const {
        const Reservation &wanted = reservations_[use], *reservation = &reservations_[ahead];
        if (wanted.mixed &&
            wanted.lead > 0) // its lead may reach back past the train's earlier uses
            while (reservation->train == wanted.train)
                reservation = &reservations_[reservation->previous];
        const int holder = reservation->train;
        if (holder == wanted.train || holder == NONE)
            return 0;
        Stamp free = 0;
        do { // an earlier use of the holder may have the longer release time
            const int end = nodes_[reservation->operation].next;
            if (end == NONE)
                return NEVER;
            free = std::max(free,
                            network.after(nodes_[end].stamp, reservation->release + wanted.lead));
        } while (reservation->mixed &&
                 (reservation = &reservations_[reservation->previous])->train == holder);
        return free;
    }
    // The use of another train that this operation waits for; NONE if there is none.
    int use_in_the_way(int operation) const;
    // When the operation could start if no other train were in its way.
    Time ready(int operation) const;

    // The operation that is on the route at this end of a link; NONE if there is none.
    int at_end(int end) const { return at_end_[end]; }
    // What the train pays here for broken links.
    Cost price_paid(int operation) const;
    // From now on, insertions break this share of the links that have a price, and wait for or push
    // the other end of the rest.
    void waive(double share, uint64_t salt) {
        waived_share_ = share;
        waiver_salt_ = salt;
    }
    bool is_waived(int link) const {
        return network.links[link].price != NEVER &&
               to_fraction(scramble(waiver_salt_ + static_cast<uint64_t>(link))) < waived_share_;
    }

    // Where an unlisted use would go: in front of the first use for which `is_later` holds.
    template <class Predicate> int locate(int use, Predicate is_later) {
        int at = reservations_[use].previous;
        while (!reservations_[at].listed)
            at = reservations_[at].previous;
        if (reservations_[at].train == NONE)
            at = reservations_[at].previous;
        while (reservations_[at].train != NONE && is_later(reservations_[at]))
            at = reservations_[at].previous;
        int next = reservations_[at].next;
        while (reservations_[next].train != NONE && !is_later(reservations_[next]))
            at = std::exchange(next, reservations_[next].next);
        reservations_[use].previous = at;
        return next;
    }

    // Makes every train one stub.
    void clear();
    // Takes the routes, orders and kept links of these events, at their earliest times. False if
    // they are no plan, and the schedule must then be cleared or loaded again.
    bool load(const std::vector<Event> &events);

    // Puts the train's stub in place of its operations from `first` up to, but not including,
    // `rejoin` (NONE: to the exit). The operation before it is held until `hold` at least.
    void cut(int first, int rejoin, Time hold);
    // Starts a train that is one stub on its first operation, last on each resource.
    bool stand(int train, Time hold);
    // Puts a route in place of the stub and delays whatever must follow. False on a deadlock, a
    // missed latest start or a cost above `ceiling`; the caller must then roll back.
    bool insert(int train, const Route &route, double ceiling);
    // Where the last insertion closed a ring of waiting trains: the inserted train's operation that
    // would wait for its own start, or for a later one's. NONE if there was no ring.
    int deadlock() const { return deadlock_; }
    // Lets every operation start as early as its arcs allow.
    void close_up();

    Mark mark() const { return {node_log_.size(), reservation_log_.size(), link_log_.size()}; }
    void roll_back(Mark mark);
    // Forgets the undo log, so that no earlier mark holds any longer.
    void forget_changes();
    // Does so for a schedule that is closed up, and ends the move.
    void commit();
    // Calls visit(operation) for each change since the last commit, oldest first.
    template <class Visit> void each_change(Visit visit) const {
        for (const auto &change : node_log_)
            visit(change.first);
    }

  private:
    Stamp earliest_forward(int operation) const;
    Stamp earliest(int operation) const;
    template <class Visit> void each_follower(int use, Visit visit) const;
    template <class Visit> void each_arc_from(int operation, Stamp from, Visit visit) const;
    bool is_broken(int link) const;
    void bind(int link, bool binds);
    bool bind_if_kept(int link);
    void write(int operation, const Node &node);
    void change(int operation, const Node &node);
    void restamp(int operation, Stamp stamp);
    void join(int operation, int next);
    void attach(int use, int next);
    void detach(int use);
    void enlist(int use, int next);
    void loosen_after(int operation);
    void enqueue(int operation);
    int dequeue();
    bool push_from(int operation, int train);
    void close_up_with_back_arcs();

    std::vector<Node> nodes_;
    std::vector<Reservation> reservations_;
    std::vector<Cost> train_cost_;
    Cost cost_ = 0;
    // A link costs its price whenever the times break it, but gives arcs only while it binds.
    std::vector<int> at_end_;
    std::vector<char> binds_;
    double waived_share_ = 0;
    uint64_t waiver_salt_ = 0;
    int deadlock_ = NONE;

    std::vector<std::pair<int, Node>> node_log_;
    std::vector<std::pair<int, int>>
        reservation_log_;                      // a use, and the one it stood in front of or NONE
    std::vector<int> link_log_;                // links that began or ceased to bind
    std::vector<int> loose_;                   // operations that may be able to start earlier
    std::vector<std::pair<Stamp, int>> queue_; // a heap, earliest first
    std::vector<char> queued_;
    std::vector<int> pushed_by_; // the operation of the inserted train that a delay stems from
    std::unordered_map<int, int> back_pushes_; // how often this insertion moved each operation so
};

} // namespace railmend
