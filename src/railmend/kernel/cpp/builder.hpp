// The first plan: trains are inserted one at a time, and an attempt that traps one teaches the
// next.
#pragma once

#include "random.hpp"
#include "router.hpp"

namespace railmend {

class Builder {
  public:
    // A thrifty one looks for a cheap plan. Others take the trains in the order of their starts.
    Builder(Schedule &schedule, Router &router, Random &random, bool is_thrifty);

    // Inserts the next train, or starts over if it is trapped. True once the plan is whole.
    bool step();
    // Gives a cut train a route, whatever that costs. False, changing nothing, if it finds none.
    bool place(int train);
    // To be called when something else has changed the schedule.
    void start_over() { begun_ = false; }
    int failures() const { return failures_; }

  private:
    bool is_on_track(int train) const;
    bool begin();
    int obstacle(int train) const;
    bool add(int train);
    void learn(size_t position);

    Schedule &schedule_;
    const Network &network_;
    Router &router_;
    Random &random_;
    bool is_thrifty_;
    std::vector<int> order_;
    size_t furthest_trap_ = 0; // the last position in the order at which an attempt has failed
    std::vector<Time> hold_; // how long past its first operation a train on the track is kept free
    size_t placed_ = 0;
    bool begun_ = false;
    int failures_ = 0;
};

} // namespace railmend
