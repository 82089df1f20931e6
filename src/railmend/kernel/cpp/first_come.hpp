// First come, first served. A whole plan is swept in time order, and wherever a train waits for one
// that came later, the two change places if both can still reach their exits. So the plan at hand
// always proves that there is no deadlock.
#pragma once

#include <queue>

#include "builder.hpp"

namespace railmend {

class FirstCome {
  public:
    FirstCome(Schedule &schedule, Builder &builder);

    // Looks at the earliest wait that is left. False if there was none.
    bool step();
    bool is_done() const { return waits_.empty(); }

  private:
    void note(int operation);
    int latecomer(int operation) const;
    bool go_first(int operation, std::vector<int> &latecomers);

    Schedule &schedule_;
    const Network &network_;
    Builder &builder_;
    std::priority_queue<Event, std::vector<Event>, std::greater<>> waits_; // by when they begin
    std::vector<char> tries_;
    Time clock_ = 0;
};

} // namespace railmend
