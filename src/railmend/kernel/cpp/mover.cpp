#include "mover.hpp"

namespace railmend {
namespace {

// A reach so long that the cut takes all of the train's route in that direction.
constexpr double WHOLE = 1e30;
// Times the mean loss. What the moved trains lose beyond that sets their temperature.
constexpr double USUAL_LOSSES = 3;

} // namespace

// Times are multiples of the problem's time scale, costs of what that much delay costs.
Mover::Mover(Schedule &schedule, Router &router, Random &random, const std::vector<Stamp> &stamps)
    : schedule_(schedule), network_(schedule.network), router_(router), random_(random),
      stamps_(stamps), scope_(schedule, random),
      parameters_{{
          {1, 2, 3, 4, 6},       // SIZE: trains cut
          {1, 3, 10, 30, WHOLE}, // BACK: how long before the place a cut begins
          {1, 3, 10, 30, WHOLE}, // AHEAD: how long after it the train rejoins its route
          {0, 1},                // CLOSE: whether the others close up before reinsertion
          {0, 1, 2},             // HOLD: a cut train stays briefly, as long as before, for good
          {0, 0.5, 1.5, 5},      // PUSH: by how much a reinserted train may delay others
          {0.05, 0.3, 1},        // PRICE of a push
          {0, 0.01, 0.1, 0.7},   // NOISE; 0 keeps to the old route
          {0, 0.5, 2, 6},        // MARGIN: what closing up may gain
          {0, 1},                // FIRST: whether the late train goes first
          {0, 1, 3},             // REPAIR: how many delayed trains may be replanned
          {0, 0.1, 0.4},         // GREED: how much the router prefers speed to thoroughness
          {2, 6, 20},            // CANDIDATES for the late train
          {0, 1},                // SHUN: whether a train that is moved alone must change
      }},
      rise_(network_.trains.size()), first_change_(network_.trains.size(), NONE) {}

void Mover::measure_losses() {
    losses_.clear();
    mean_loss_ = 0;
    for (int train = 0; train < network_.train_count(); ++train) {
        losses_.push_back(static_cast<double>(schedule_.cost(train) - network_.alone[train]));
        mean_loss_ += losses_.back() / network_.train_count();
    }
}

bool Mover::attempt(double temperature) {
    for (AdaptiveParameter &parameter : parameters_)
        parameter.draw(random_);
    const Cost before = schedule_.cost();
    const int64_t work = schedule_.work;
    const bool accepted = replan(temperature);
    if (!accepted) {
        schedule_.roll_back({});
        schedule_.commit();
    }
    const auto gain = static_cast<double>(before - schedule_.cost());
    // The square root keeps one large gain from deciding the weights alone. Work is counted in
    // steps, not seconds, so that a run repeats exactly.
    const double reward = std::sqrt(std::max(0.0, gain) / cost_scale());
    for (AdaptiveParameter &parameter : parameters_)
        parameter.credit(reward, static_cast<double>(schedule_.work - work + 50));
    if (++moves_ % 256 == 0)
        for (AdaptiveParameter &parameter : parameters_)
            parameter.adapt();
    return accepted;
}

bool Mover::replan(double temperature) {
    trains_.clear();
    if (!network_.links.empty()) {
        const double share = 0.5 * random_.below(3);
        schedule_.waive(share, random_.bits());
    }
    const std::vector<int> &anchors =
        scope_.choose(static_cast<int>(setting(SIZE)), static_cast<int>(setting(CANDIDATES)));
    if (anchors.empty())
        return false;
    double loss = 0;
    for (int anchor : anchors)
        loss += losses_[network_.operations[anchor].train] / static_cast<double>(anchors.size());
    // The highest cost that will be accepted is drawn before the move, not after it. A hopeless
    // move can then be given up halfway.
    const double threshold = static_cast<double>(schedule_.cost()) +
                             temperature * random_.exponential() *
                                 std::max(mean_loss_, loss - USUAL_LOSSES * mean_loss_);
    const bool shuns = anchors.size() == 1 && setting(SHUN) != 0;
    shunned_ = {schedule_.start(anchors[0]), shuns ? anchors[0] : NONE};
    for (int anchor : anchors)
        trains_.push_back(cut(anchor, setting(BACK), setting(AHEAD)));
    if (setting(CLOSE))
        schedule_.close_up();
    const int late = trains_.front();
    random_.shuffle(trains_);
    if (setting(FIRST))
        std::iter_swap(std::find(trains_.begin(), trains_.end(), late), trains_.end() - 1);

    unrealised_ = 0;
    const double allowed = threshold + setting(MARGIN) * cost_scale();
    while (!trains_.empty()) {
        const int train = trains_.back();
        trains_.pop_back();
        double ceiling = allowed;
        for (int waiting : trains_)
            ceiling += gain_in_sight(waiting);
        if (!reinsert(train, ceiling, random_.chance(0.8)))
            return false;
    }
    schedule_.close_up();
    for (int round = 0;
         round < setting(REPAIR) && static_cast<double>(schedule_.cost()) > threshold; ++round) {
        if (!repair())
            return false;
    }
    return static_cast<double>(schedule_.cost()) <= threshold;
}

// Replans a train that the move has made later, from just before it was first delayed.
// False if there is none.
bool Mover::repair() {
    changed_.clear();
    schedule_.each_change([&](int operation) {
        if (network_.is_stub(operation) || stamps_[operation] == UNPLACED ||
            schedule_.start(operation) <= network_.time_of(stamps_[operation]))
            return;
        const int train = network_.operations[operation].train;
        if (first_change_[train] == NONE) {
            changed_.push_back(train);
            first_change_[train] = operation;
            rise_[train] = 0;
        }
        first_change_[train] = std::min(first_change_[train], operation);
        rise_[train] = std::max(
            rise_[train], network_.cost_from(operation, schedule_.start(operation)) -
                              network_.cost_from(operation, network_.time_of(stamps_[operation])));
    });
    int anchor = NONE;
    double total = 0;
    for (int train : changed_) {
        const double weight = rise_[train] * rise_[train];
        if (weight > 0 && random_.fraction() * (total += weight) <= weight)
            anchor = first_change_[train];
        first_change_[train] = NONE;
    }
    if (anchor == NONE)
        return false;
    const Schedule::Mark mark = schedule_.mark();
    const Cost before = schedule_.cost();
    const int train = cut(anchor, 5, WHOLE);
    unrealised_ = 0;
    if (reinsert(train, static_cast<double>(before), random_.chance(0.5))) {
        schedule_.close_up();
        if (schedule_.cost() <= before)
            return true;
    }
    schedule_.roll_back(mark);
    return true;
}

// Cuts the anchor's train around it, and returns the train.
int Mover::cut(int anchor, double back, double ahead) {
    const auto time = [&](int operation) {
        return static_cast<double>(schedule_.start(operation));
    };
    const double from = std::max(static_cast<double>(scope_.from()),
                                 time(anchor) - random_.around(back * network_.time_scale));
    const double until = time(anchor) + random_.around(ahead * network_.time_scale);
    int first = anchor, rejoin = schedule_.node(anchor).next;
    while (schedule_.node(first).previous != NONE && time(first) >= from)
        first = schedule_.node(first).previous;
    while (schedule_.node(first).previous != NONE &&
           network_.operations[schedule_.node(first).previous].longest != NEVER)
        first = schedule_.node(first).previous; // back to where the train can wait
    while (rejoin != NONE && time(schedule_.node(rejoin).previous) <= until)
        rejoin = schedule_.node(rejoin).next;
    // A train that cannot wait outside keeps its first section.
    const Operation &op = network_.operations[first];
    if (schedule_.node(first).previous == NONE && op.earliest == op.latest &&
        schedule_.node(first).next != rejoin && random_.chance(0.95))
        first = schedule_.node(first).next;
    schedule_.cut(first, rejoin, setting(HOLD) == 1 ? network_.horizon : 0);
    return op.train;
}

// The most that the schedule's cost can fall by giving this cut train a route; negative when the
// train's own costs are still to be added.
double Mover::gain_in_sight(int train) const {
    const Schedule::Node &stub = schedule_.node(network_.stub(train));
    const double at_best =
        stub.previous == NONE
            ? static_cast<double>(network_.alone[train])
            : network_.outlook[stub.previous].cost.at(schedule_.start(stub.previous));
    return (stub.next == NONE ? 0 : network_.cost_from(stub.next, schedule_.start(stub.next))) -
           at_best;
}

// Gives a cut train a new route. False if there is none that keeps the cost near `ceiling`.
bool Mover::reinsert(int train, double ceiling, bool may_push) {
    Leeway leeway;
    // The margin for rounding keeps a plan of exactly the threshold's cost within reach.
    leeway.budget = ceiling + unrealised_ + gain_in_sight(train) -
                    static_cast<double>(schedule_.cost()) + 0.01 * cost_scale();
    if (leeway.budget < 0)
        return false;
    if (may_push)
        leeway.push =
            static_cast<Time>(std::min(random_.around(setting(PUSH) * network_.time_scale),
                                       static_cast<double>(network_.horizon)));
    leeway.push_price = random_.around(setting(PRICE) * network_.cost_rate);
    leeway.noise = std::max(setting(NOISE), 0.005) * cost_scale();
    leeway.habit = setting(NOISE) == 0 ? &stamps_ : nullptr;
    leeway.greed = setting(GREED) * network_.cost_rate;
    leeway.shunned = shunned_;
    leeway.salt = random_.bits();
    leeway.spare_standing = setting(HOLD) == 2;
    leeway.budget += leeway.noise;

    const int rejoin = schedule_.node(network_.stub(train)).next;
    const double due = rejoin == NONE ? 0 : network_.cost_from(rejoin, schedule_.start(rejoin));
    const Route *route = router_.find(train, leeway);
    if (!route || !schedule_.insert(train, *route,
                                    ceiling + unrealised_ + (rejoin == NONE ? 0 : leeway.budget)))
        return false;
    if (rejoin != NONE)
        unrealised_ += std::max(0.0, due - network_.cost_from(rejoin, schedule_.start(rejoin)));
    return true;
}

} // namespace railmend
