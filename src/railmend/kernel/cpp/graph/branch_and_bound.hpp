// Depth-first branch and bound on the alternative graph. Its first dive is the heuristic AMCC: of
// all arcs, take the one that would do the most harm, and select its alternative.
#pragma once

#include <memory>
#include <optional>

#include "pairs.hpp"

namespace railmend {

class BranchAndBound {
  public:
    BranchAndBound(std::shared_ptr<const Network> network, std::vector<int> routes,
                   bool is_maximum);

    // Only a selection that costs less counts.
    void beat(Cost cost) { to_beat_ = std::min(to_beat_, cost); }
    // Two trains whose operations all stand in this list are tried in its order first, or only.
    void follow(const std::vector<int> &operations, bool only);
    // Goes on until it has a better selection, is done, or reaches a limit. True for the first.
    bool work(int64_t nodes, double seconds);

    bool is_done() const { return is_done_; }
    int64_t nodes() const { return nodes_; }
    // The next three describe the best selection found so far.
    Cost cost() const { return to_beat_; }
    Cost total_delay_cost() const { return total_; }
    const std::vector<Event> &events() const { return events_; }
    // Its operations in those orders that lie on a longest path to a cost that counts. Each
    // comes with its place in its pair, which grows with the distance from the conflict.
    const std::vector<std::pair<int, int>> &critical() const { return critical_; }

  private:
    using Harm = std::pair<Cost, Time>; // to the objective; and to break ties, the push in time
    // One decision on the path from the root. `has_other` says that its other option is untried.
    struct Choice {
        int pair, option;
        bool has_other;
        Graph::Mark mark;
    };
    struct Probe {
        Harm harms[2];
        Stamp signature = UNPLACED; // of the heads that it was made at
    };

    std::optional<Choice> choose(const std::vector<int> &conflicts);
    int followed(const Pairs::Pair &pair) const;
    const Probe &probe(int index, bool may_be_old);
    bool apply(const Pairs::Option &option);
    bool take(const Choice &choice);
    void back_up();
    void record();

    std::shared_ptr<const Network> network_;
    Graph graph_;
    Pairs pairs_;
    std::vector<Choice> path_;
    std::vector<Probe> probes_; // by pair
    std::vector<int> ranks_;    // by operation
    Cost to_beat_ = NEVER, total_ = 0;
    std::vector<Event> events_;
    std::vector<std::pair<int, int>> critical_;
    int64_t nodes_ = 0;
    bool is_done_, only_follows_ = false;
};

} // namespace railmend
