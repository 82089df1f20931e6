// Reading the flat tables. Nothing in them is trusted: the rest of the kernel checks no index.
#include "network.hpp"

#include <stdexcept>
#include <unordered_map>

namespace railmend {
namespace {

constexpr int64_t MAX_ROWS = int64_t{1} << 29;

void require(bool condition, const char *message) {
    if (!condition)
        throw std::invalid_argument(message);
}

class Cursor {
  public:
    explicit Cursor(const std::vector<int64_t> &table) : table_(table) {
        require(static_cast<int64_t>(table.size()) <= MAX_ROWS, "a table is too long");
    }
    int64_t take(int64_t least, int64_t most) {
        require(!done(), "a table is too short");
        const int64_t value = table_[at_++];
        require(least <= value && value <= most, "a number in a table is out of range");
        return value;
    }
    int take_index(int64_t least, int64_t most) { return static_cast<int>(take(least, most)); }
    bool done() const { return at_ == table_.size(); }

  private:
    const std::vector<int64_t> &table_;
    size_t at_ = 0;
};

template <class T> Range next_rows(const std::vector<T> &rows, int count) {
    const int first = static_cast<int>(rows.size());
    return {first, first + count};
}

int bit_length(int64_t value) {
    int bits = 0;
    for (; value > 0; value >>= 1)
        ++bits;
    return bits;
}

} // namespace

Network::Network(const Tables &tables, Time horizon) : horizon(horizon) {
    require(0 <= horizon && horizon <= MAX_HORIZON, "the horizon is out of range");
    read(tables);
    // Enough ticks for every event to fall in one instant, unless the times need the bits. Ticks
    // that run out spill into the next instant, which makes a plan late but never invalid.
    tick_bits_ = std::min(bit_length(operation_count) + 1, 60 - bit_length(horizon));
    outlook.resize(operations.size());
    for (Range train : trains) {
        mark_mixed_releases(train);
        tighten_windows(train);
        look_ahead(train);
        alone.push_back(cost_alone(train));
    }
    measure_scales();
}

void Network::read(const Tables &tables) {
    Cursor train_rows(tables.trains), operation_rows(tables.operations),
        successor_rows(tables.successors), use_rows(tables.uses), term_rows(tables.terms);
    double worst_cost = 0;
    while (!train_rows.done()) {
        const int train = train_count();
        const Range own = next_rows(operations, train_rows.take_index(1, MAX_ROWS));
        trains.push_back(own);
        for (int index : own) {
            Operation op;
            op.train = train;
            op.duration = operation_rows.take(0, horizon);
            op.earliest = operation_rows.take(0, horizon);
            op.latest = operation_rows.take(0, horizon);
            op.successors = next_rows(successors, operation_rows.take_index(0, MAX_ROWS));
            op.uses = next_rows(uses, operation_rows.take_index(0, MAX_ROWS));
            op.terms = next_rows(terms, operation_rows.take_index(0, MAX_ROWS));
            require((op.successors.size() == 0) == (index == own.last()),
                    "the last operation, and no other, has no successor");
            for (int n = 0; n < op.successors.size(); ++n)
                successors.push_back(
                    own.first + successor_rows.take_index(index - own.first + 1, own.size() - 1));
            for (int n = 0; n < op.uses.size(); ++n) {
                const int resource = use_rows.take_index(0, resource_count);
                require(n == 0 || resource > uses.back().resource,
                        "the resources of an operation must ascend");
                resource_count = std::max(resource_count, resource + 1);
                uses.push_back({use_rows.take(0, horizon), index, train, resource, false});
            }
            for (int n = 0; n < op.terms.size(); ++n) {
                const Term term{term_rows.take(0, horizon), term_rows.take(0, NEVER),
                                term_rows.take(0, NEVER)};
                worst_cost +=
                    static_cast<double>(term.rate) * static_cast<double>(horizon - term.threshold) +
                    static_cast<double>(term.step);
                terms.push_back(term);
            }
            operations.push_back(op);
        }
    }
    require(operation_rows.done() && successor_rows.done() && use_rows.done() && term_rows.done(),
            "a table is too long");
    require(worst_cost < 0x1.8p61, "the costs can overflow");
    operation_count = static_cast<int>(operations.size());
    for (int train = 0; train < train_count(); ++train)
        operations.push_back({0, 0, horizon, train, {}, {}, {}});
}

void Network::mark_mixed_releases(Range train) {
    const Range own{operations[train.first].uses.first, operations[train.last()].uses.stop};
    std::unordered_map<int, Time> release; // NONE where a resource has several
    for (int use : own) {
        Time &seen = release.emplace(uses[use].resource, uses[use].release).first->second;
        if (seen != uses[use].release)
            seen = NONE;
    }
    for (int use : own)
        uses[use].mixed = release[uses[use].resource] == NONE;
}

void Network::measure_scales() {
    double blocked = 0, blocking = 0;
    for (const Operation &op : operations) {
        if (op.uses.size() == 0 || op.successors.size() == 0)
            continue;
        const Time length = op.duration + uses[op.uses.first].release;
        blocked += static_cast<double>(length);
        blocking += length > 0;
    }
    if (blocking > 0)
        time_scale = blocked / blocking;
    double rates = 0;
    for (const Term &term : terms)
        rates += static_cast<double>(term.rate) + static_cast<double>(term.step) / time_scale;
    if (rates > 0)
        cost_rate = rates / static_cast<double>(terms.size());
}

} // namespace railmend
