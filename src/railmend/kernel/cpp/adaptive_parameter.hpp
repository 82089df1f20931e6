// One setting of a move, drawn from a few levels. Levels that gain more for their work are drawn
// more often, so that the mix of moves suits the problem at hand.
#pragma once

#include <algorithm>
#include <initializer_list>
#include <vector>

#include "random.hpp"

namespace railmend {

class AdaptiveParameter {
  public:
    AdaptiveParameter(std::initializer_list<double> values) {
        for (double value : values)
            levels_.push_back({value});
        total_ = static_cast<double>(levels_.size());
    }

    double value() const { return levels_[drawn_].value; }

    // Chooses the level for the next move, with a chance in proportion to its weight.
    void draw(Random &random) {
        double rest = random.fraction() * total_;
        for (drawn_ = 0; drawn_ + 1 < levels_.size(); ++drawn_)
            if ((rest -= levels_[drawn_].weight) < 0)
                break;
    }

    // Records what the last move gained, and how much work it took, for the level that it used.
    void credit(double reward, double work) {
        levels_[drawn_].reward += reward;
        levels_[drawn_].work += work;
    }

    // Sets the weights from the records. No weight falls to 0, because a level that is useless now
    // may be useful later. Old records fade for the same reason.
    void adapt() {
        double reward = 0, work = 0;
        for (const Level &level : levels_) {
            reward += level.reward;
            work += level.work;
        }
        if (reward <= 0)
            return;
        // Each level starts with the evidence of a few average gains, so luck alone moves little.
        const double prior = 5, mean = reward / work;
        total_ = 0;
        for (Level &level : levels_) {
            const double merit = (level.reward + prior) / (level.work * mean + prior);
            total_ += level.weight = std::max(0.1, merit * merit);
            level.reward *= 0.97;
            level.work *= 0.97;
        }
    }

  private:
    struct Level {
        double value, weight = 1, reward = 0, work = 0;
    };
    std::vector<Level> levels_;
    double total_;
    size_t drawn_ = 0;
};

} // namespace railmend
