// The alternative graph of given routes, with the arcs selected so far and its longest paths.
#pragma once

#include "../network.hpp"

namespace railmend {

class Graph {
  public:
    // A strict arc also orders its two events within an instant.
    struct Arc {
        int from, to;
        Time gap;
        bool is_strict;
    };
    struct Mark {
        size_t heads, arcs;
        Cost sum, largest, paid;
    };

    // `operations` are the routes of all trains, one after the other. They become the nodes, so a
    // node ends when the next one starts. Throws std::invalid_argument if they are no routes.
    Graph(const Network &network, std::vector<int> operations, bool is_maximum);

    const Network &network;
    const std::vector<int> operations;
    const bool is_maximum;

    int size() const { return static_cast<int>(operations.size()); }
    const Operation &operation(int node) const { return network.operations[operations[node]]; }
    bool is_exit(int node) const { return operation(node).successors.size() == 0; }
    // The length of the longest path to a node: its earliest start.
    Stamp head(int node) const { return heads_[node]; }
    Stamp reach(const Arc &arc) const {
        return arc.is_strict ? network.after(heads_[arc.from], arc.gap)
                             : network.shifted(heads_[arc.from], arc.gap);
    }
    bool holds(const Arc &arc) const { return reach(arc) <= heads_[arc.to]; }
    Cost delay_cost(int node) const {
        return network.delay_cost(operations[node], network.time_of(heads_[node]), is_maximum);
    }
    Cost cost() const { return paid_ + (is_maximum ? largest_ : sum_); }
    Cost total_delay_cost() const { return sum_; }
    // Whether the fixed arcs alone leave a plan.
    bool is_possible() const { return is_possible_; }
    // The node at this end of a link; NONE if there is none.
    int at_end(int end) const { return at_end_[end]; }

    // False on a cycle of positive length or a missed latest start; the caller must then roll back.
    bool select(const Arc &arc);
    void pay(Cost price) { paid_ += price; }
    Mark mark() const { return {head_log_.size(), arc_log_.size(), sum_, largest_, paid_}; }
    void roll_back(const Mark &mark);
    // Calls visit(node) for each rise of a head since the mark.
    template <class Visit> void each_rise(const Mark &mark, Visit visit) const {
        for (size_t at = mark.heads; at < head_log_.size(); ++at)
            visit(head_log_[at].first);
    }
    std::vector<Event> events() const;

  private:
    void check_routes() const;
    bool add_fixed_arcs();
    bool raise(int node, Stamp stamp);

    std::vector<Stamp> heads_;
    std::vector<std::vector<Arc>> arcs_; // from each node
    std::vector<int> at_end_;
    Cost sum_ = 0, largest_ = 0, paid_ = 0;
    bool is_possible_ = false;
    std::vector<std::pair<int, Stamp>> head_log_;
    std::vector<int> arc_log_;
    std::vector<std::pair<Stamp, int>> queue_; // a heap, earliest first
    std::vector<char> is_queued_;
};

} // namespace railmend
