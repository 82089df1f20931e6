// The first plan: trains are inserted one at a time, and an attempt that traps one teaches the
// next.
#pragma once

#include "random.hpp"
#include "router.hpp"

namespace railmend {

class Builder {
  public:
    Builder(Schedule &schedule, Router &router, Random &random);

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
    void learn(size_t position);

    Schedule &schedule_;
    const Network &network_;
    Router &router_;
    Random &random_;
    std::vector<int> order_;
    std::vector<Time> hold_; // how long past its first operation a train on the track is kept free
    size_t placed_ = 0;
    bool begun_ = false;
    int failures_ = 0;
};

} // namespace railmend
