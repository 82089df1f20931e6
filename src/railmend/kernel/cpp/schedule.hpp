// The timing graph: a route for each train, an order on each resource, and the times that follow.
#pragma once

#include <utility>

#include "network.hpp"

namespace railmend {

// A stretch of route. `gaps` gives, for each resource use of each operation in turn, the use
// that it goes in front of.
struct Route {
    std::vector<int> operations, gaps;
};

// Between changes every stamp satisfies all arcs, so stamps are a topological order. They are
// the earliest possible only after close_up().
class Schedule {
  public:
    struct Node {
        Stamp stamp = UNPLACED;
        int previous = NONE, next = NONE;
    };
    // A use in its resource's list, which is a ring through a head that belongs to no train.
    // A use that is in no list keeps `previous` as a hint to where it would go.
    struct Link {
        Time release;
        int previous, next, operation, train;
        bool mixed, listed;
    };
    struct Mark {
        size_t nodes, links;
    };

    explicit Schedule(const Network &network);

    const Network &network;
    int64_t work = 0; // steps done: a clock that repeats

    const Node &node(int operation) const { return nodes_[operation]; }
    const Link &link(int use) const { return links_[use]; }
    int head(int resource) const { return static_cast<int>(network.uses.size()) + resource; }
    bool placed(int operation) const { return nodes_[operation].stamp != UNPLACED; }
    Time start(int operation) const { return network.time_of(nodes_[operation].stamp); }
    Cost cost() const { return cost_; }
    Cost cost(int train) const { return train_cost_[train]; }

    // When `train` may take a resource right behind this use.
    Stamp free_after(int use, int train) const {
        const Link *link = &links_[use];
        const int holder = link->train;
        if (holder == train || holder == NONE)
            return 0;
        Stamp free = 0;
        do { // an earlier use of the holder may have the longer release time
            const int end = nodes_[link->operation].next;
            if (end == NONE)
                return NEVER;
            free = std::max(free, network.after(nodes_[end].stamp, link->release));
        } while (link->mixed && (link = &links_[link->previous])->train == holder);
        return free;
    }

    // Where an unlisted use would go: in front of the first use for which `is_later` holds.
    template <class Predicate> int locate(int use, Predicate is_later) {
        int at = links_[use].previous;
        while (!links_[at].listed)
            at = links_[at].previous;
        if (links_[at].train == NONE)
            at = links_[at].previous;
        while (links_[at].train != NONE && is_later(links_[at]))
            at = links_[at].previous;
        int next = links_[at].next;
        while (links_[next].train != NONE && !is_later(links_[next]))
            at = std::exchange(next, links_[next].next);
        links_[use].previous = at;
        return next;
    }

    // Makes every train one stub.
    void clear();
    // Takes the routes and orders of these events, at their earliest times. False if they are no
    // plan, and the schedule must then be cleared or loaded again.
    bool load(const std::vector<int> &events);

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

    Mark mark() const { return {node_log_.size(), link_log_.size()}; }
    void roll_back(Mark mark);
    // Forgets the undo log. The schedule must be closed up.
    void commit();
    // Calls visit(operation, earlier stamp) for each change since the last commit, oldest first.
    template <class Visit> void each_change(Visit visit) const {
        for (const auto &[operation, before] : node_log_)
            visit(operation, before.stamp);
    }

  private:
    Stamp earliest(int operation) const;
    int follower(int use) const;
    template <class Visit> void each_arc_from(int operation, Visit visit) const;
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

    std::vector<Node> nodes_;
    std::vector<Link> links_;
    std::vector<Cost> train_cost_;
    Cost cost_ = 0;
    int deadlock_ = NONE;

    std::vector<std::pair<int, Node>> node_log_;
    std::vector<std::pair<int, int>> link_log_; // a use, and the one it stood in front of or NONE
    std::vector<int> loose_;                    // operations that may be able to start earlier
    std::vector<std::pair<Stamp, int>> queue_;  // a heap, earliest first
    std::vector<char> queued_;
    std::vector<int> pushed_by_; // the operation of the inserted train that a delay stems from
};

} // namespace railmend
