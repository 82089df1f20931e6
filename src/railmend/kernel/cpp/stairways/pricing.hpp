// The pricing problem of the resource conflict graph: one train's cheapest chain of stairways.
#pragma once

#include <memory>
#include <optional>
#include <tuple>

#include "patterns.hpp"

namespace railmend {

using Block = std::tuple<int, Time, Time>; // a resource, from when and until when

// From a node to a node, its cost, speed, events and blocks. A node is a point, a slot to leave it
// in, and a speed.
using Stairway = std::tuple<int64_t, int64_t, double, int, std::vector<Event>, std::vector<Block>>;

class Pricing {
  public:
    static constexpr int64_t SOURCE = -1, SINK = -2, DEFERRED = -3;
    struct Grid {
        Time step;
        int slots;
        Time end;                // of the horizon
        std::vector<int> speeds; // in percent, falling
    };

    // Trains without roles are closures.
    Pricing(std::shared_ptr<const Network> network, const std::vector<int> &roles, Grid grid);

    Time first_slot(int point) const;
    double forfeit(int point) const;
    void set_prices(const std::vector<std::tuple<int, Time, double>> &prices);
    void set_taken(const std::vector<Block> &blocks);
    void set_tolls(int train, std::vector<double> entry, std::vector<double> exit);
    // The train's cheapest chain, with its price. Nothing unless that price is below `limit`.
    std::optional<std::pair<double, std::vector<Stairway>>> cheapest(int train, double limit);
    // All stairways that lie on a chain whose price is below `limit`. Nothing if more than `most`
    // might.
    std::optional<std::vector<Stairway>> all_below(int train, double limit, size_t most);

  private:
    struct Tolls {
        std::vector<double> entry, exit; // by slot and speed, and last for not coming there
    };
    struct Arc {
        int64_t tail, head;
        const Patterns::Way *way; // none for a wait or a deferral
        int speed, before;        // the cheapest arc into its tail
        double price, reached;    // its own, and with all before it
        Time departure = 0;
    };
    struct Meter;

    void place_slots();
    bool cancels(const Patterns::Way &way) const;
    double deferral(int point, Time time) const;
    double price_until(int point, Time time) const;
    bool sweep(int slots);
    void leave(int point, int slot, int state);
    void run(Arc arc, Time time);
    void relax(Arc arc, double ahead);
    int &label(int64_t node);
    Stairway describe(const Arc &arc) const;
    template <class Visit> Time walk(const Arc &arc, Time time, Visit &visit) const;

    int speeds() const { return static_cast<int>(grid_.speeds.size()); }
    int64_t node(int point, int64_t slot, int state) const {
        return (int64_t{point} * grid_.slots + slot) * speeds() + state;
    }
    int point_of(int64_t node) const { return static_cast<int>(node / speeds() / grid_.slots); }
    int slot_of(int64_t node) const { return static_cast<int>(node / speeds() % grid_.slots); }
    Time time_of(int64_t node) const {
        return first_slot(point_of(node)) + slot_of(node) * grid_.step;
    }
    int64_t slot_from(int point, Time time) const {
        return (std::max<Time>(0, time - first_slot(point)) + grid_.step - 1) / grid_.step;
    }

    std::shared_ptr<const Network> network_;
    Patterns patterns_;
    Grid grid_;
    int role_count_;
    std::vector<Time> first_slots_;                            // by operation
    std::vector<Patterns::Way> ways_in_;                       // by train
    std::vector<Tolls> tolls_;                                 // by train
    std::vector<std::vector<std::pair<Time, double>>> prices_; // by resource, in time order
    std::vector<std::vector<std::pair<Time, Time>>> taken_; // by resource, in time order and apart

    // The state of the current sweep.
    int train_ = NONE, slots_ = 0, best_ = NONE;
    double limit_ = 0;
    size_t most_ = 0; // arcs; 0 to keep only those that improve on a node
    bool is_cut_short_ = false;
    std::vector<int> labels_; // by node: the cheapest arc into it
    std::vector<Arc> arcs_;
};

} // namespace railmend
