// Handing a vector over to Python without copying it.
#pragma once

#include <nanobind/ndarray.h>

#include <memory>
#include <vector>

namespace railmend {

// An array that owns the cells. With a width, it has rows of so many.
template <class T> auto as_array(std::vector<T> cells, size_t width = 0) {
    cells.reserve(1); // an empty array needs an address too
    auto kept = std::make_unique<std::vector<T>>(std::move(cells));
    const nanobind::capsule owner(
        kept.get(), [](void *owned) noexcept { delete static_cast<std::vector<T> *>(owned); });
    std::vector<T> &owned = *kept.release();
    const size_t shape[] = {width ? owned.size() / width : owned.size(), width};
    return nanobind::ndarray<nanobind::numpy, T>(owned.data(), width ? 2 : 1, shape, owner);
}

} // namespace railmend
