// Random numbers that repeat for a seed, which the standard distributions do not across libraries.
#pragma once

#include <cmath>
#include <cstdint>
#include <utility>
#include <vector>

namespace railmend {

// The SplitMix64 finaliser (Steele, Lea and Flood, 2014).
inline uint64_t scramble(uint64_t x) {
    x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9ULL;
    x = (x ^ (x >> 27)) * 0x94d049bb133111ebULL;
    return x ^ (x >> 31);
}

inline double to_fraction(uint64_t bits) { return static_cast<double>(bits >> 11) * 0x1p-53; }

class Random {
  public:
    explicit Random(uint64_t seed) : state_(scramble(seed)) {}

    uint64_t bits() { return scramble(state_ += 0x9e3779b97f4a7c15ULL); }
    double fraction() { return to_fraction(bits()); }
    bool chance(double probability) { return fraction() < probability; }
    int below(size_t count) { return static_cast<int>(((bits() >> 32) * count) >> 32); }
    double exponential() { return -std::log(1 - fraction()); }
    // Between half and twice the value.
    double around(double value) { return value * std::exp2(2 * fraction() - 1); }

    template <class T> void shuffle(std::vector<T> &items) {
        for (size_t left = items.size(); left > 1; --left)
            std::swap(items[left - 1], items[below(left)]);
    }

  private:
    uint64_t state_;
};

} // namespace railmend
