// Integer variables, and the history of their bounds along one branch of the tree.
#pragma once

#include "../network.hpp"

namespace railmend {

using Value = int64_t;

// A variable has two sides: its lower bound, and its upper bound negated. Both only rise.
// A fact about the time of a point that may be off the route reads "if it is on the route".
struct Fact {
    int side;
    Value value;
    int variable() const { return side >> 1; }
};

inline Fact at_least(int variable, Value value) { return {2 * variable, value}; }
inline Fact at_most(int variable, Value value) { return {2 * variable + 1, -value}; }
inline Fact yes(int variable) { return at_least(variable, 1); }
inline Fact no(int variable) { return at_most(variable, 0); }
inline Fact opposite(Fact fact) { return {fact.side ^ 1, 1 - fact.value}; }

// Which rule set a bound. `Tree::explain` says what `index` is for each.
enum class Rule : int {
    choice,
    nogood,
    implied,
    no_time,
    ways_in,
    ways_out,
    arrival,
    opening,
    departure,
    blocked,
    edge,
    edge_too_long,
    charge,
    sum,
};

struct Reason {
    Rule rule;
    int index = NONE;
};

struct Change {
    Value before, value;
    Reason reason;
    int side, previous, level;
};

class Trail {
  public:
    int add(Value least, Value most) {
        for (Value bound : {least, -most}) {
            bounds_.push_back(bound);
            settled_.push_back(bound);
            latest_.push_back(NONE);
        }
        return variable_count() - 1;
    }
    int variable_count() const { return static_cast<int>(bounds_.size() / 2); }

    Value bound(int side) const { return bounds_[side]; }
    Value low(int variable) const { return bounds_[2 * variable]; }
    Value high(int variable) const { return -bounds_[2 * variable + 1]; }
    bool holds(Fact fact) const { return bounds_[fact.side] >= fact.value; }
    // The bound that holds on every branch.
    Value settled(int side) const { return settled_[side]; }
    bool is_settled(Fact fact) const { return settled_[fact.side] >= fact.value; }

    // The last change of a side before position `at`; NONE if there is none.
    int last_before(int side, int at) const {
        int change = latest_[side];
        while (change >= at)
            change = changes_[change].previous;
        return change;
    }
    Value bound_before(int side, int at) const {
        const int change = last_before(side, at);
        return change == NONE ? settled_[side] : changes_[change].value;
    }
    bool held_before(Fact fact, int at) const {
        return holds(fact) && bound_before(fact.side, at) >= fact.value;
    }
    // The change that made a fact true. The fact must hold, and not be settled.
    int origin(Fact fact) const {
        int change = latest_[fact.side];
        while (changes_[change].before >= fact.value)
            change = changes_[change].previous;
        return change;
    }

    int size() const { return static_cast<int>(changes_.size()); }
    const Change &operator[](int at) const { return changes_[at]; }
    int level() const { return static_cast<int>(level_starts_.size()); }

    void push(Fact fact, Reason reason) {
        changes_.push_back(
            {bounds_[fact.side], fact.value, reason, fact.side, latest_[fact.side], level()});
        latest_[fact.side] = size() - 1;
        bounds_[fact.side] = fact.value;
        if (level() == 0)
            settled_[fact.side] = fact.value;
    }
    void open_level() { level_starts_.push_back(size()); }
    // Undoes all deeper levels, and calls visit(change) for each.
    template <class Visit> void return_to(int level, Visit visit) {
        for (; size() > level_starts_[level]; changes_.pop_back()) {
            const Change &change = changes_.back();
            visit(change);
            bounds_[change.side] = change.before;
            latest_[change.side] = change.previous;
        }
        level_starts_.resize(level);
    }
    // At the root, nothing asks for the history.
    void forget() {
        for (const Change &change : changes_)
            latest_[change.side] = NONE;
        changes_.clear();
    }

  private:
    std::vector<Value> bounds_, settled_;
    std::vector<int> latest_, level_starts_;
    std::vector<Change> changes_;
};

} // namespace railmend
