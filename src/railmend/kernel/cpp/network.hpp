// A problem as the kernel sees it: read-only, and shared by all threads.
#pragma once

#include <algorithm>
#include <cstdint>
#include <utility>
#include <vector>

namespace railmend {

using Time = int64_t; // in the problem's unit
using Cost = int64_t;
// A time with ticks in its low bits. Ticks order the events of one instant, so that sorting by
// stamp gives a valid event order and a swap of two trains is a cycle of positive length.
using Stamp = int64_t;

using Event = std::pair<Time, int>; // the start of an operation

constexpr int NONE = -1;
constexpr Stamp UNPLACED = -1;
constexpr int64_t NEVER = int64_t{1} << 62;
constexpr Time MAX_HORIZON = int64_t{1} << 53;

// The cells of a table, which belong to the caller and are read in place. Its first rows may be
// given as columns, and the rest is given cell by cell.
struct Cells {
    std::vector<const int64_t *> columns;
    size_t rows = 0; // in those columns
    const int64_t *rest = nullptr;
    size_t size = 0; // of the whole table
};

// Flat tables, a row for each train, operation, successor, resource use and cost term.
// Operations are numbered through all trains; the rows of one operation lie together.
struct Tables {
    Cells trains;     // operations
    Cells operations; // duration, longest, earliest, latest, fixed cost, and counts
    Cells successors; // operation, counted within the train
    Cells uses;       // resource, release time, lead time
    Cells terms;      // threshold, rate, step
    Cells links;      // price; for each end: gap, a count, and so many operations
};

// The indices from `first` up to, but not including, `stop`. A for loop can run over them.
struct Range {
    struct Iterator {
        int value;
        int operator*() const { return value; }
        void operator++() { ++value; }
        bool operator!=(Iterator other) const { return value != other.value; }
    };
    int first = 0, stop = 0;
    Iterator begin() const { return {first}; }
    Iterator end() const { return {stop}; }
    int size() const { return stop - first; }
    int last() const { return stop - 1; }
};

// A cost that is flat until `due` and then rises in a straight line: base + slope * max(0, time -
// due).
struct Hinge {
    double base = 0, slope = 0, due = 0;
    double at(Time time) const {
        return base + slope * std::max(0.0, static_cast<double>(time) - due);
    }
};

// One step of a train, such as running through a block section. Its ranges are rows of the
// network's tables. `longest` is its maximum duration.
struct Operation {
    Time duration = 0, longest = NEVER;
    Time earliest = 0, latest = NEVER; // of its start, tightened along the train's routes
    int train = NONE;
    Range successors, uses, terms, ends;
    Cost fixed = 0; // if there is any, it is also the last term

    Range delay_terms() const { return {terms.first, terms.stop - (fixed > 0)}; }
};

// An operation blocks a resource from `lead` before its start until `release` after its end.
struct Use {
    Time release, lead;
    int operation, train, resource;
    bool mixed; // the train uses this resource with several release or lead times
};

// One delay cost: from `threshold` on, `step` once and `rate` for each unit of time.
struct Term {
    Time threshold;
    Cost rate, step;

    Cost at(Time start) const { return start >= threshold ? rate * (start - threshold) + step : 0; }
};

// A link between two trains' events. Its ends are numbered 2 * link and 2 * link + 1, and an end is
// the start of whichever of its operations is on the route.
// So `end / 2` is the link, `end % 2` the side, and `end ^ 1` the opposite end.
struct Link {
    Cost price;  // for breaking it; NEVER if it must hold
    Time gap[2]; // the other end comes at least so long after this one; -NEVER for no limit
    int train;   // who pays
    std::vector<int> operations[2];

    bool is_broken(Time first, Time second) const {
        return second - first < gap[0] || first - second < gap[1];
    }
};

// What lies ahead of a train that starts an operation, were it alone.
struct Outlook {
    Hinge cost;         // at most the cost of the later operations
    Time remaining = 0; // the least running time to the exit
};

class Network {
  public:
    // Throws std::invalid_argument on tables that do not describe a problem.
    Network(const Tables &tables, Time horizon);

    std::vector<Range> trains;
    std::vector<Operation> operations; // then one stub a train, which stands in for a cut stretch
    std::vector<int> successors;
    std::vector<Use> uses;
    std::vector<Term> terms;
    std::vector<Link> links;
    std::vector<int> ends;      // of links, by operation
    std::vector<char> is_fixed; // a train with one route and no choice of times, such as a closure
    std::vector<Outlook> outlook;
    std::vector<Cost> alone; // a lower bound on each train's cost; NEVER if it has no route in time
    int operation_count = 0, resource_count = 0;
    Time horizon;
    // Maximum durations, and links with gaps up to 0, give arcs that need not lead forward in time.
    bool has_back_arcs = false;
    bool has_enough_ticks = true; // for every event to fall in one instant

    // The scales of the problem. Every setting of the search is a multiple of one of them.
    double time_scale = 1; // how long an operation typically blocks a resource
    double cost_rate = 1;  // what a unit of delay typically costs

    int train_count() const { return static_cast<int>(trains.size()); }
    int stub(int train) const { return operation_count + train; }
    bool is_stub(int operation) const { return operation >= operation_count; }

    Time time_of(Stamp stamp) const { return stamp >> tick_bits_; }
    Stamp stamp_of(Time time) const { return time << tick_bits_; }
    // Ticks start again in every instant, so they count only the events of that instant.
    Stamp after(Stamp stamp, Time gap) const {
        return gap > 0 ? stamp_of(time_of(stamp) + gap) : stamp + 1;
    }

    // The stamp `gap` later, for an arc that sets no order within an instant. The gap may be
    // negative.
    Stamp shifted(Stamp stamp, Time gap) const {
        return stamp_of(std::max<Time>(0, time_of(stamp) + gap));
    }

    Cost cost(int operation, Time start) const {
        Cost sum = 0;
        for (int index : operations[operation].terms)
            sum += terms[index].at(start);
        return sum;
    }
    // Without the fixed cost: the sum of the other terms, or the largest.
    Cost delay_cost(int operation, Time start, bool is_maximum) const {
        Cost total = 0;
        for (int index : operations[operation].delay_terms()) {
            const Cost term_cost = terms[index].at(std::min(start, horizon));
            total = is_maximum ? std::max(total, term_cost) : total + term_cost;
        }
        return total;
    }
    // The last start, up to the horizon, whose delay cost is within the budget; -1 if there is
    // none.
    Time last_within(int operation, Cost budget, bool is_maximum) const;
    // How long after the end of one operation another may start; NONE if they share no resource.
    Time headway(int first, int second) const;
    // At most the cost of this operation and all later ones.
    double cost_from(int operation, Time start) const {
        return static_cast<double>(cost(operation, start)) + outlook[operation].cost.at(start);
    }

  private:
    void read(const Tables &tables);
    double read_links(const Cells &table);
    void mark_mixed_uses(Range train, std::vector<int> &first_uses);
    void tighten_windows(Range train);
    void look_ahead(Range train);
    Cost cost_alone(Range train) const;
    void measure_scales();

    int tick_bits_ = 0;
};

} // namespace railmend
