// A problem as the kernel sees it: read-only, and shared by all threads.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

namespace railmend {

using Time = int64_t; // in the problem's unit
using Cost = int64_t;
// A time with ticks in its low bits. Ticks order the events of one instant, so that sorting by
// stamp gives a valid event order and a swap of two trains is a cycle of positive length.
using Stamp = int64_t;

constexpr int NONE = -1;
constexpr Stamp UNPLACED = -1;
constexpr int64_t NEVER = int64_t{1} << 62;
constexpr Time MAX_HORIZON = int64_t{1} << 53;

// Flat tables, a row for each train, operation, successor, resource use and cost term.
// Operations are numbered through all trains; the rows of one operation lie together.
struct Tables {
    std::vector<int64_t> trains;     // operations
    std::vector<int64_t> operations; // duration, earliest, latest, successors, uses, terms
    std::vector<int64_t> successors; // operation, counted within the train
    std::vector<int64_t> uses;       // resource, release time
    std::vector<int64_t> terms;      // threshold, rate, step
};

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

// base + slope * max(0, time - due)
struct Hinge {
    double base = 0, slope = 0, due = 0;
    double at(Time time) const {
        return base + slope * std::max(0.0, static_cast<double>(time) - due);
    }
};

struct Operation {
    Time duration = 0;
    Time earliest = 0, latest = NEVER; // of its start, tightened along the train's routes
    int train = NONE;
    Range successors, uses, terms;
};

struct Use {
    Time release;
    int operation, train, resource;
    bool mixed; // the train uses this resource with several release times
};

struct Term {
    Time threshold;
    Cost rate, step;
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
    std::vector<Outlook> outlook;
    std::vector<Cost> alone; // a lower bound on each train's cost; NEVER if it has no route in time
    int operation_count = 0, resource_count = 0;
    Time horizon;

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

    Cost cost(int operation, Time start) const {
        Cost sum = 0;
        for (int index : operations[operation].terms) {
            const Term &term = terms[index];
            if (start >= term.threshold)
                sum += term.rate * (start - term.threshold) + term.step;
        }
        return sum;
    }
    // At most the cost of this operation and all later ones.
    double cost_from(int operation, Time start) const {
        return static_cast<double>(cost(operation, start)) + outlook[operation].cost.at(start);
    }

  private:
    void read(const Tables &tables);
    void mark_mixed_releases(Range train);
    void tighten_windows(Range train);
    void look_ahead(Range train);
    Cost cost_alone(Range train) const;
    void measure_scales();

    int tick_bits_ = 0;
};

} // namespace railmend
