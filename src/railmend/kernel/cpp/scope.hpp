// Chooses what a move frees: a late train, a place where it loses time, and the trains around it.
#pragma once

#include "random.hpp"
#include "schedule.hpp"

namespace railmend {

class Scope {
  public:
    Scope(const Schedule &schedule, Random &random)
        : schedule_(schedule), network_(schedule.network), random_(random) {}

    // One placed operation each of up to `size` trains; the first is where the loss is.
    // The more late trains are candidates, the more often it is a very late one.
    const std::vector<int> &choose(int size, int candidates);
    // Most moves then begin at one of these trains.
    void focus(std::vector<int> trains) { focus_ = std::move(trains); }
    // Moves then begin in this period. No train is chosen when a few draws all miss it.
    void confine(Time from, Time until) {
        from_ = from;
        until_ = until;
    }
    Time from() const { return from_; }

  private:
    int late_train(int candidates);
    bool is_within(int operation) const {
        return from_ <= schedule_.start(operation) && schedule_.start(operation) <= until_;
    }
    int place_of_loss(int train, int stop);
    int blocker(int operation) const;
    int neighbour(int operation);
    void add(int operation);

    const Schedule &schedule_;
    const Network &network_;
    Random &random_;
    std::vector<int> anchors_, focus_;
    Time from_ = 0, until_ = NEVER;
};

} // namespace railmend
