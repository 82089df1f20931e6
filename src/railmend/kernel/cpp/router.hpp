// Finds a route for one train through the gaps that the others leave: safe-interval search,
// best first, with a few labels (time, penalty) for each operation and gap.
#pragma once

#include "schedule.hpp"

namespace railmend {

// What one search for a route may do, and how it is randomised. To push a train is to delay it.
struct Leeway {
    double budget = 1e300; // how far the train's cost and penalties may rise above its outlook
    Time push = 0;         // by how much it may delay the next user of a resource
    double push_price = 0; // for a unit of that delay, beside what the pushed train itself loses
    double greed = 0;  // for a unit of running time still ahead: a quicker, less thorough search
    double noise = 0;  // the largest random penalty on a branch
    uint64_t salt = 0; // fixes those penalties
    // The train cannot end before this. Knowing it spares the search the detours that seem quicker
    // only until the timetable holds the train back.
    Time earliest_end = 0;
    Event shunned{0, NONE};                    // not to be part of the route
    bool spare_standing = false;               // never go right behind a train that has no route on
    const std::vector<Stamp> *habit = nullptr; // its placed operations are free of noise
};

class Router {
  public:
    explicit Router(Schedule &schedule);

    // The cheapest way found to replace the train's stub; null if there is none.
    const Route *find(int train, const Leeway &leeway);
    // Repeats the last search, but without the last route's step into this operation, which proved
    // to be a deadlock. The schedule must be as it was.
    const Route *find_around(int operation);

  private:
    struct Step {
        int from, to;
        Time time;
    };

    // The train starts `operation` at `time`, in one gap of each of its resources.
    struct Label {
        Time time = 0;
        Time last = 0;         // the latest start in these gaps
        Time deadline = NEVER; // the latest end that pushes nobody
        double penalty = 0;    // costs, pushes and noise so far
        double paid = 0;       // the part of the penalty that is for pushing `pushed`
        int pushed = NONE;     // a train
        int next_user = NONE;  // the use that sets the deadline
        int operation = NONE, parent = NONE;
        int gaps = 0;       // where its gaps begin in gaps_
        int sibling = NONE; // the label made before it at this operation
        bool dominated = false;
    };

    // A step whose remaining gaps open so late that they may never be needed.
    struct Deferred {
        int parent, operation;
        double noise;
        Time not_before;
    };
    // Labels count from 0, deferred steps down from -1.
    struct Entry {
        double estimate;
        int index;
        // Ties go to the newer label, which is further along.
        bool operator<(const Entry &other) const {
            return estimate > other.estimate || (estimate == other.estimate && index < other.index);
        }
    };

    // A use that the train has before its cut: a revisit must come later in the resource's list.
    bool is_behind(const Schedule::Reservation &use) const {
        return use.train == train_ && use.operation <= before_;
    }
    const Route *search();
    bool is_barred(const Label &from, const Label &label) const;
    void open(double estimate, int index);
    double estimate(const Label &label) const;
    void expand(int parent, int operation, double noise, Time not_before = 0);
    void rejoin(const Label &from, Label label, Time soonest, Time last);
    void set_deadline(Label &label) const;
    bool deadlocks(const Label &from, const Label &label) const;
    bool waits_for(int earlier_use, int later_use) const;
    double price_of_push(int operation, Time delay) const;
    bool charge_links(Label &label) const;
    void charge_push(Label &label, int use, Time delay) const;
    double noise_on(int operation) const;
    bool offer(const Label &from, Label label);
    bool is_dominated(const Label &label);
    const Route *trace(int label);

    Schedule &schedule_;
    const Network &network_;
    Leeway leeway_;
    std::vector<Step> barred_;
    int found_ = NONE; // the last label of the last route
    int train_ = NONE, before_ = NONE, rejoin_ = NONE;
    double limit_ = 0;
    double front_ = 0; // the estimate of the entry being expanded

    std::vector<Label> labels_;
    std::vector<int> gaps_;
    std::vector<int> trial_;  // the gaps of the label in the making
    std::vector<char> held_;  // which of them the train already stands in
    std::vector<int> newest_; // the last label made at each operation
    std::vector<Deferred> deferred_;
    std::vector<Entry> open_;
    Route route_;
};

} // namespace railmend
