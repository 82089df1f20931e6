#include "stamping.hpp"

#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include <algorithm>
#include <cstring>
#include <numeric>
#include <stdexcept>

#include "numpy_array.hpp"
#include "step_packer.hpp"

namespace railmend {
namespace stamping {

namespace nb = nanobind;

using Column = std::vector<int64_t>;
using Packed = std::tuple<nb::bytes, nb::bytes, nb::bytes>;

void require(bool condition) {
    if (!condition)
        throw std::invalid_argument("the templates do not fit together");
}

// The rows in a `bytes` object, which need not be aligned.
template <class Row> struct Rows {
    explicit Rows(const nb::bytes &cells) : data(cells.c_str()), size(cells.size() / sizeof(Row)) {}
    Row operator[](size_t at) const {
        require(at < size);
        Row row;
        std::memcpy(&row, data + at * sizeof(Row), sizeof(Row));
        return row;
    }
    const char *data;
    size_t size;
};

struct Template {
    Rows<PackedStep> steps;
    Rows<PackedUse> uses;
    Rows<PackedEdge> edges;
    size_t first_step; // among the steps of all templates
};

class Stamping {
  public:
    Stamping(const std::vector<Packed> &packed, const Column &template_of, const Column &times)
        : template_of_(template_of), times_(times) {
        require(times.size() == template_of.size());
        size_t first_step = 0;
        for (const auto &[steps, uses, edges] : packed) {
            templates_.push_back({Rows<PackedStep>(steps), Rows<PackedUse>(uses),
                                  Rows<PackedEdge>(edges), first_step});
            first_step += templates_.back().steps.size;
        }
        reserve();
    }

    // Adds the train that has the next so many placements, and is in this step of them.
    void add_train(size_t placements, int64_t current) {
        const size_t end = placement_ + placements;
        require(placement_ < end && end <= template_of_.size());
        number_operations(read_edges(end, current), current);
        add_successors();
        for (size_t offset = 0; placement_ < end; ++placement_)
            offset = add_steps(offset);
        operation_first_.push_back(static_cast<int64_t>(duration_.size()));
    }

    nb::tuple columns() {
        nb::dict table;
        for (auto [name, cells] : {std::pair{"operation_first", &operation_first_},
                                   {"min_duration", &duration_},
                                   {"earliest_start", &earliest_},
                                   {"latest_start", &latest_},
                                   {"fixed_cost", &fixed_cost_},
                                   {"name", &kind_},
                                   {"place", &place_},
                                   {"successor_first", &successor_first_},
                                   {"successor", &successor_},
                                   {"use_first", &use_first_},
                                   {"resource", &resource_},
                                   {"release_time", &release_},
                                   {"lead_time", &lead_}})
            table[name] = as_array(std::move(*cells));
        return nb::make_tuple(table, as_array(std::move(placement_of_)),
                              as_array(std::move(step_of_)), as_array(std::move(offset_of_)));
    }

  private:
    static constexpr int64_t DROPPED = -1;

    const Template &template_at(size_t placement) const {
        const auto number = static_cast<size_t>(template_of_[placement]);
        require(number < templates_.size());
        return templates_[number];
    }

    void reserve() {
        size_t steps = 1, uses = 0, edges = 0;
        for (size_t placement = 0; placement < template_of_.size(); ++placement) {
            const Template &each = template_at(placement);
            steps += each.steps.size, uses += each.uses.size, edges += each.edges.size;
        }
        for (Column *cells : {&duration_, &earliest_, &latest_, &fixed_cost_, &kind_, &place_,
                              &successor_first_, &use_first_})
            cells->reserve(steps);
        for (auto *cells : {&placement_of_, &step_of_, &offset_of_})
            cells->reserve(steps);
        for (Column *cells : {&resource_, &release_, &lead_})
            cells->reserve(uses);
        successor_.reserve(edges);
    }

    // Takes the train's edges that do not begin in its past, and returns its number of steps.
    int64_t read_edges(size_t end, int64_t current) {
        edges_.clear();
        int64_t first = 0;
        for (size_t placement = placement_; placement < end; ++placement) {
            const Template &each = template_at(placement);
            const auto size = static_cast<int64_t>(each.steps.size);
            for (size_t at = 0; at < each.edges.size; ++at) {
                const auto [before, after] = each.edges[at];
                require(before < after && after < size);
                if (first + before >= current)
                    edges_.push_back({first + before, first + after});
            }
            first += size;
        }
        require(0 <= current && current < first);
        return first;
    }

    // Numbers the steps that lie on a way from where the train is to its end. The edges are in the
    // order of the steps that they lead to, so one pass in each direction finds those.
    void number_operations(int64_t size, int64_t current) {
        enum : int64_t { UNREACHED, REACHED, ON_A_WAY };
        operation_of_.assign(size, UNREACHED);
        operation_of_[current] = REACHED;
        for (auto [before, after] : edges_)
            if (operation_of_[before] == REACHED)
                operation_of_[after] = REACHED;
        if (operation_of_.back() == REACHED)
            operation_of_.back() = ON_A_WAY;
        for (auto edge = edges_.rbegin(); edge != edges_.rend(); ++edge)
            if (operation_of_[edge->after] == ON_A_WAY && operation_of_[edge->before] == REACHED)
                operation_of_[edge->before] = ON_A_WAY;
        operation_count_ = 0;
        for (int64_t &cell : operation_of_)
            cell = cell == ON_A_WAY ? operation_count_++ : DROPPED;
    }

    void add_successors() {
        const auto is_open = [&](PackedEdge edge) {
            return operation_of_[edge.before] != DROPPED && operation_of_[edge.after] != DROPPED;
        };
        next_row_.assign(operation_count_ + 1, 0);
        next_row_[0] = static_cast<int64_t>(successor_.size());
        for (PackedEdge edge : edges_)
            if (is_open(edge))
                ++next_row_[operation_of_[edge.before] + 1];
        std::partial_sum(next_row_.begin(), next_row_.end(), next_row_.begin());
        successor_first_.insert(successor_first_.end(), next_row_.begin() + 1, next_row_.end());
        successor_.resize(next_row_.back());
        for (PackedEdge edge : edges_)
            if (is_open(edge))
                successor_[next_row_[operation_of_[edge.before]]++] = operation_of_[edge.after];
    }

    // Adds the present placement, whose steps begin at this offset, and returns the next one's.
    size_t add_steps(size_t offset) {
        const Template &each = template_at(placement_);
        for (size_t at = 0, use = 0; at < each.steps.size; ++at, ++offset) {
            const PackedStep step = each.steps[at];
            const size_t first_use = std::exchange(use, use + step.use_count);
            if (operation_of_[offset] == DROPPED)
                continue;
            duration_.push_back(step.duration);
            earliest_.push_back(std::max<int64_t>(0, times_[placement_] + step.earliest));
            latest_.push_back(step.latest);
            fixed_cost_.push_back(step.fixed_cost);
            kind_.push_back(step.kind);
            place_.push_back(step.place);
            for (size_t row = first_use; row < use; ++row) {
                const PackedUse held = each.uses[row];
                resource_.push_back(held.resource);
                release_.push_back(held.release);
                lead_.push_back(held.lead);
            }
            use_first_.push_back(static_cast<int64_t>(resource_.size()));
            placement_of_.push_back(static_cast<int32_t>(placement_));
            step_of_.push_back(static_cast<int32_t>(each.first_step + at));
            offset_of_.push_back(static_cast<int32_t>(offset));
        }
        return offset;
    }

    std::vector<Template> templates_;
    const Column &template_of_, &times_;
    size_t placement_ = 0; // the next one to be added

    // Of the train that is being added.
    std::vector<PackedEdge> edges_;
    Column operation_of_, next_row_;
    int64_t operation_count_ = 0;

    Column operation_first_{0}, duration_, earliest_, latest_, fixed_cost_, kind_, place_;
    Column successor_first_{0}, successor_, use_first_{0}, resource_, release_, lead_;
    std::vector<int32_t> placement_of_, step_of_, offset_of_;
};

nb::tuple stamp_out(const std::vector<Packed> &templates, const Column &template_of,
                    const Column &times, const std::vector<std::tuple<size_t, int64_t>> &trains) {
    Stamping stamping(templates, template_of, times);
    for (auto [placements, current] : trains)
        stamping.add_train(placements, current);
    return stamping.columns();
}

} // namespace stamping

void bind_stamping(nanobind::module_ &module) {
    using namespace nanobind::literals;
    module.def("stamp_out", &stamping::stamp_out, "templates"_a, "template_of"_a, "times"_a,
               "trains"_a);
}

} // namespace railmend
