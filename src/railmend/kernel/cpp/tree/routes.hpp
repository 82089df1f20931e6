// The routes of all trains, with operations as arcs between points in time.
//
// Operations that can be followed by the same operations end at the same point. So the tracks of a
// station share their times, and what is learnt about one holds for all.
#pragma once

#include "../network.hpp"

namespace railmend {

struct Routes {
    // The points of a train lie together, in an order that every route follows.
    struct Point {
        int train;
        Range out;           // arcs
        std::vector<int> in; // arcs that end here
        int reach = 0;       // the furthest point that an arc from here or earlier leads to
    };
    // An operation has one arc for each point that it can start at.
    struct Arc {
        int tail, head, operation;
        Time duration, earliest, latest;
        int delay_cut = NONE, fixed_cut = NONE; // where it pays, if it has costs of that kind
        std::vector<int> cuts;                  // all that it belongs to
    };
    // Every route takes exactly one arc of a cut, so it pays at least the least of their costs.
    struct Cut {
        int train;
        bool is_fixed;
        std::vector<int> arcs;
    };

    explicit Routes(const Network &network);

    std::vector<Range> trains; // points
    std::vector<Point> points;
    std::vector<Arc> arcs;
    std::vector<Cut> cuts;

    // An exit never ends, so the point behind it stands for no event.
    bool is_exit(const Arc &arc) const { return points[arc.head].out.size() == 0; }

  private:
    void add_train(const Network &network, int train);
    void add_cuts(const Network &network, int train, bool is_fixed);
};

} // namespace railmend
