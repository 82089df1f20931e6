// One move of the search: cut a few trains, reinsert them, close up.
#pragma once

#include <array>

#include "adaptive_parameter.hpp"
#include "router.hpp"
#include "scope.hpp"

namespace railmend {

class Mover {
  public:
    Mover(Schedule &schedule, Router &router, Random &random, const std::vector<Stamp> &stamps);

    // Changes the schedule without committing. False, with the schedule as it was, unless the new
    // plan is accepted. `stamps` must hold the plan before the move.
    bool attempt(double temperature);
    // Temperatures are multiples of what the trains lose in the schedule as it is now.
    void measure_losses();
    void focus(std::vector<int> trains) { scope_.focus(std::move(trains)); }
    void confine(Time from, Time until) { scope_.confine(from, until); }

  private:
    // The adaptive parameters of a move. The constructor lists their levels and meanings.
    enum Setting {
        SIZE,
        BACK,
        AHEAD,
        CLOSE,
        HOLD,
        PUSH,
        PRICE,
        NOISE,
        MARGIN,
        FIRST,
        REPAIR,
        GREED,
        CANDIDATES,
        SHUN,
        SETTINGS
    };

    bool replan(double temperature);
    int cut(int anchor, double back, double ahead);
    double gain_in_sight(int train) const;
    bool reinsert(int train, double ceiling, bool may_push);
    bool repair();
    double setting(Setting which) const { return parameters_[which].value(); }
    double cost_scale() const { return network_.cost_rate * network_.time_scale; }

    Schedule &schedule_;
    const Network &network_;
    Router &router_;
    Random &random_;
    const std::vector<Stamp> &stamps_;
    Scope scope_;
    std::array<AdaptiveParameter, SETTINGS> parameters_;
    std::vector<int> trains_;
    std::vector<double> rise_, losses_;
    double mean_loss_ = 0;
    std::vector<int> first_change_, changed_;
    double unrealised_ = 0; // what rejoined trains may yet gain when the plan closes up
    Event shunned_;
    int64_t moves_ = 0;
};

} // namespace railmend
