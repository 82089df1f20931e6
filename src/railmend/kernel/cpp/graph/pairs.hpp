// The alternative pairs of a graph. A pair is made only once its trains are seen in conflict.
#pragma once

#include <deque>
#include <unordered_map>

#include "graph.hpp"

namespace railmend {

class Pairs {
  public:
    struct Option {
        std::vector<Graph::Arc> arcs;
        Cost price = 0;
        bool is_possible = true;
    };
    // Two trains keep their order for as long as they share track, so one pair stands for all the
    // orders that imply each other. A link with a price is a pair too: it is kept, or paid for.
    struct Pair {
        Option options[2];
        std::vector<std::pair<int, int>>
            nodes; // that share a resource; option 0 has the first lead
        bool is_decided = false;
    };

    explicit Pairs(const Graph &graph);

    Pair &operator[](int index) { return pairs_[index]; }
    int size() const { return static_cast<int>(pairs_.size()); }
    // Notes that the node's head has changed.
    void touch(int node);
    // Undecided pairs of which no option holds. Empty only if there is none.
    const std::vector<int> &conflicts();

  private:
    struct Claim {
        int node, use;
    };

    void scan(int resource);
    int pair_of(int one, int other);
    bool share(int one, int other) const;
    Graph::Arc order(int first, int second) const;

    const Graph &graph_;
    std::deque<Pair> pairs_; // those of links come first
    int link_count_ = 0;
    std::unordered_map<int64_t, int> numbers_; // by two nodes
    std::vector<std::vector<Claim>> claims_;   // by resource
    std::vector<std::vector<int>> found_;      // by resource: its conflicts at the last scan
    std::vector<char> is_touched_;             // by resource: whether it needs a new scan
    std::vector<int> conflicts_;
};

} // namespace railmend
