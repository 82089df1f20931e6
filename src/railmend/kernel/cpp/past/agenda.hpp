// The trains' next moves in order of time, while the past is worked out.
//
// Nearly all moves are plain: nothing is in the way, and nothing but the timetable and the reports
// bears on them. The agenda makes those by itself, and hands the others to Python.
#pragma once

#include <queue>
#include <tuple>

#include "occupancy.hpp"

namespace railmend::past {

class Agenda {
  public:
    Agenda(Occupancy &occupancy, Seconds now, bool looks_ahead, nb::dict blockers);

    Occupancy &occupancy() { return occupancy_; }
    Seconds clock() const { return clock_; }

    // Makes plain moves until one is not, and returns its train and when that was due.
    std::optional<std::pair<int, Seconds>> advance();
    // Makes a train's next move, or if the time is still to come, looks at the train again then.
    void move(int train, Seconds time, Seconds due);
    void look_again(int train, Seconds time, Seconds due);

  private:
    // When to look at a train, when it was first due, its number, and its ticket.
    using Entry = std::tuple<Seconds, Seconds, int, int>;

    void schedule(int train);
    std::optional<Seconds> plain_start(int train, Seconds due);

    Occupancy &occupancy_;
    const Seconds now_;
    const bool looks_ahead_;
    nb::dict blockers_;
    Seconds clock_ = 0;
    std::priority_queue<Entry, std::vector<Entry>, std::greater<>> entries_;
    std::vector<int> tickets_; // only a train's latest entry counts
};

} // namespace railmend::past
