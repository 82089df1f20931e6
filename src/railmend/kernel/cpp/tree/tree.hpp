// An exact search over routes and orders that branches on conflicts and learns from its failures.
//
// Every train starts as if alone. A conflict is recorded only once it is seen, and is resolved
// in one of four ways: either train waits, or either keeps off the resource. Each bound remembers
// the rule that set it, so a failure is traced back to a few facts, which are never tried together
// again. All that is learnt holds for the whole problem, whichever trains are being looked at.
#pragma once

#include <memory>
#include <optional>
#include <set>
#include <unordered_map>
#include <unordered_set>
#include <utility>

#include "nogoods.hpp"
#include "routes.hpp"

namespace railmend {

class Tree {
  public:
    enum class Outcome { found, refuted, exhausted, paused };
    using Limit = std::pair<int, Cost>; // a cost variable, and the most that it may be

    // With `is_maximum`, delay costs go to `largest()` and a train's cost is only what is fixed.
    Tree(std::shared_ptr<const Network> network, bool is_maximum);

    int cost_of(int train) const { return train_costs_.at(train); }
    int largest() const { return largest_; }
    int add_sum(const std::vector<int> &parts);
    // What is proven of a cost.
    Cost least(int cost) const { return trail_.settled(2 * checked(cost)); }
    Cost most(int cost) const { return -trail_.settled(2 * checked(cost) + 1); }
    // From now on, only plans within these limits count. The question stays as it is.
    void restrict(const std::vector<Limit> &limits);
    // Where there is a choice, tries first what this plan does.
    void prefer(const std::vector<Event> &events);

    // Asks for a plan within the limits that has no conflict among these trains.
    void ask(const std::vector<int> &trains, const std::vector<Limit> &limits);
    // Works on the question. `exhausted` means that no plan is left at all, whatever the limits.
    Outcome work(int64_t effort, double seconds);

    // After `found`: at least what the plan costs, and its events for the trains asked about.
    Cost value(int cost) const { return trail_.low(checked(cost)); }
    std::vector<Event> events() const;
    // After `refuted`: cost variables whose limits cannot all be kept.
    const std::vector<int> &core() const { return core_; }
    // The trains whose orders have had a part in a failure since the question was asked.
    std::vector<int> suspects() const;
    // The pairs of trains that have been seen in conflict, in that order.
    const std::vector<std::pair<int, int>> &rivals() const { return rivals_; }
    // The bounds set so far: a clock that repeats.
    int64_t effort() const { return effort_; }

  private:
    enum class Kind : char { time, presence, arc, guard, cost };
    struct Variable {
        Kind kind;
        bool was_true = false;
        int index; // of its point, arc, edge or cost
    };
    // While its guard is true, both points are on their routes and `to` is `gap` after `from` at
    // least. An order on a resource is strict: it also holds within an instant.
    struct Edge {
        int from, to, guard;
        Time gap;
        bool is_strict, is_enabled = false;
        std::vector<int> conflicts;
        int64_t round = 0;      // of propagation, in which it last pushed
        int pushes[2] = {0, 0}; // in that round: of lower and of upper bounds
    };
    struct Neighbour {
        int point, guard, edge;
        Time gap;
    };
    // Two arcs that cannot both be taken unless one of the edges holds, or a price is paid. Its
    // activity rises when it takes part in a failure, so the hardest conflicts are decided first.
    struct Conflict {
        int arcs[2], edges[2]; // an edge may be NONE
        int nogood;
        std::optional<Fact> payment;
        double activity = 0;
        bool is_listed = false;
    };
    // A cost variable, with the cuts or the other cost variables that it adds up.
    struct Account {
        int variable;
        std::vector<int> cuts, parts, sums; // what it is at least; and the sums that it is part of
        bool is_stale = false;              // its parts may have to be lowered
    };

    // tree.cpp
    int add_variable(Kind kind, int index, Value least, Value most);
    int add_account(Cost most);
    void add_accounts();
    int checked(int cost) const;
    void return_to(int level);
    bool start_over();
    bool assume_next();

    static int time(int point) { return point; }
    bool is_preferred(int earlier, int later) const {
        return !point_ranks_.empty() && point_ranks_[earlier] != NONE &&
               point_ranks_[earlier] < point_ranks_[later];
    }
    int presence(int point) const { return point_count_ + point; }
    int taken(int arc) const { return 2 * point_count_ + arc; }
    bool is_live(int arc) const { return !trail_.holds(no(taken(arc))); }
    bool is_taken(int arc) const { return trail_.holds(yes(taken(arc))); }
    bool is_present(int point) const { return trail_.holds(yes(presence(point))); }
    bool is_false(Fact fact) const {
        return trail_.holds(opposite(fact)) &&
               (fact.variable() >= point_count_ || is_present(fact.variable()));
    }
    bool is_branching() const { return trail_.level() > static_cast<int>(limits_.size()); }
    int train_of(int arc) const { return routes_.points[routes_.arcs[arc].tail].train; }

    // inference.cpp
    bool set(Fact fact, Reason reason) { return trail_.holds(fact) || tighten(fact, reason); }
    bool tighten(Fact fact, Reason reason);
    bool deny(Fact fact, int nogood);
    bool propagate();
    bool react(const Change &change);
    void explain(Fact fact, Reason reason, int at, std::vector<Fact> &causes);

    // running.cpp: one train's routes and times
    bool on_low(int point);
    bool on_high(int point);
    bool on_presence(int point);
    bool on_arc(int arc);
    bool count_ways(int point, Rule direction);
    bool raise_arrival(int point);
    bool raise_opening(int point);
    bool lower_departure(int point);
    bool block_if_late(int arc);
    void explain_running(Fact fact, Reason reason, int at, std::vector<Fact> &causes) const;
    void explain_blocked(int arc, int at, std::vector<Fact> &causes) const;

    // edges.cpp: between trains
    int add_edge(int from, int to, Time gap, bool is_strict, int guard);
    bool push_on(int point);
    bool push_back(int point);
    bool push(int edge);
    bool enable(int edge);
    bool closes_ring(int edge);
    bool gains_each_lap(int edge);

    // costs.cpp
    Cost cost(const Routes::Arc &arc, int cut, Time start) const;
    Time last_within(const Routes::Arc &arc, Cost budget) const;
    Time soonest(const Routes::Arc &arc) const {
        return std::max(arc.earliest, trail_.low(time(arc.tail)));
    }
    bool raise_charge(int cut);
    bool on_cost(int account, bool is_upper);
    bool raise_sum(int account);
    bool lower_parts(int account);
    void mark_stale(int account);
    void explain_charge(Fact fact, int cut, int at, std::vector<Fact> &causes) const;
    void explain_sum(Fact fact, int account, int at, std::vector<Fact> &causes) const;

    // learning.cpp
    bool learn();
    int add_nogood(Nogoods::Nogood nogood, int conflict);
    bool is_redundant(Fact fact, int depth);
    void bump(int variable);
    std::vector<Fact> trace_failure();
    void shorten(std::vector<Fact> &facts);
    void trace_core(Fact limit);

    // conflicts.cpp
    bool find_conflicts();
    bool find_broken_links();
    bool add_resource_conflict(int one, int other);
    void add_conflict(Conflict conflict);
    int shared_edge(int from, int to, Time gap, bool is_strict);
    bool is_kept(int from, int to, Time gap, bool is_strict) const;
    bool is_open(const Conflict &conflict) const;
    void list(int conflict);

    // branching.cpp
    enum class Step { taken, failed, complete };
    Step branch();
    int pick_conflict();
    Step resolve(const Conflict &conflict);
    int pick_arc();
    Step decide(Fact fact);

    std::shared_ptr<const Network> shared_;
    const Network &network_;
    const Routes routes_;
    const bool is_maximum_;
    const int point_count_;
    std::vector<int> point_ranks_; // in the preferred plan

    Trail trail_;
    Nogoods nogoods_;
    std::vector<Variable> variables_;
    std::vector<Fact> failure_; // facts that hold, and cannot all
    int propagated_ = 0;
    int64_t round_ = 0, failures_ = 0, effort_ = 0;
    bool is_exhausted_ = false;

    std::vector<Edge> edges_;
    std::vector<std::vector<Neighbour>> edges_from_, edges_to_;
    std::unordered_map<int64_t, std::vector<int>> between_; // strict edges, by ordered trains
    std::vector<int> arc_edges_;                            // for a maximum duration, or NONE
    std::vector<int> waiting_;                              // edges to be enabled
    std::vector<std::pair<int, int>> enabled_;              // edge, level
    std::vector<int> put_off_;     // edges that have stopped pushing until a route was chosen
    int urgent_arc_ = NONE;        // that route's arc
    std::vector<int> came_by_;     // for the searches for cycles: what led to a point
    std::vector<int64_t> visited_; // for those searches: which call last reached a point
    int64_t visit_ = 0;

    std::vector<Account> accounts_;
    std::vector<int> cut_costs_, link_costs_, train_costs_; // variables
    int largest_ = NONE;
    std::vector<int> stale_; // a heap of accounts

    std::vector<Conflict> conflicts_;
    std::unordered_set<int64_t> known_conflicts_;              // pairs of arcs
    std::set<std::tuple<int, int, int>> known_link_conflicts_; // end, and the two arcs
    std::vector<int> listed_;                 // all open conflicts, and some that are not
    std::vector<std::pair<int, int>> parked_; // conflict, and the level that it was not open at
    std::vector<int> conflict_of_;            // by nogood; NONE for a learnt one
    std::vector<std::pair<int, int>> rivals_;
    std::set<std::pair<int, int>> are_rivals_;
    double bump_ = 1;

    std::vector<int> trains_;
    std::vector<char> is_asked_, is_suspect_;
    std::vector<Limit> limits_;
    std::vector<int> core_;
    size_t next_train_ = 0; // `pick_arc` has routed all before this train and point
    int next_point_ = 0;
    bool should_scan_ = true;
    int64_t restarts_ = 0, next_restart_ = 0;
    int most_learnt_ = 4000;

    std::vector<Value> needed_; // by side, while learning
    std::vector<Fact> causes_;
    std::vector<int64_t> refused_; // by change: the failure at which it was found not redundant
};

} // namespace railmend
