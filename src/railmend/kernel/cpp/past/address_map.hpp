// A hash table from addresses to small values, in one array so that a look-up can be prefetched.
#pragma once

#include <cstdint>
#include <utility>
#include <vector>

namespace railmend::past {

template <class Value> class AddressMap {
  public:
    const Value *find(const void *key) const {
        const Slot &slot = slots_[place_of(key)];
        return slot.key ? &slot.value : nullptr;
    }

    // The key must be new, and not null.
    void insert(const void *key, const Value &value) {
        if (2 * ++size_ > slots_.size())
            for (const Slot &old : std::exchange(slots_, std::vector<Slot>(2 * slots_.size())))
                if (old.key)
                    slots_[place_of(old.key)] = old;
        slots_[place_of(key)] = {key, value};
    }

    void prefetch([[maybe_unused]] const void *key) const {
#ifdef __GNUC__
        __builtin_prefetch(&slots_[first_place(key)]);
#endif
    }

  private:
    struct Slot {
        const void *key = nullptr;
        Value value{};
    };

    // Objects that lie side by side get slots near each other, as they are looked up together.
    size_t first_place(const void *key) const {
        const auto address = static_cast<uint64_t>(reinterpret_cast<uintptr_t>(key));
        return ((address >> 7) + ((address >> 12) * 0x9E3779B97F4A7C15 >> 32)) &
               (slots_.size() - 1);
    }

    size_t place_of(const void *key) const {
        size_t place = first_place(key);
        while (slots_[place].key && slots_[place].key != key)
            place = (place + 1) & (slots_.size() - 1);
        return place;
    }

    std::vector<Slot> slots_ = std::vector<Slot>(1024); // always a power of two
    size_t size_ = 0;
};

} // namespace railmend::past
