#include "text_columns.hpp"

#include <nanobind/stl/string_view.h>

#include <algorithm>
#include <string_view>
#include <unordered_map>
#include <vector>

namespace railmend {
namespace text_columns {

namespace nb = nanobind;

// Takes the text up to the next separator off the front of `rest`, and that separator too.
std::string_view take_until(std::string_view &rest, char separator) {
    const std::string_view taken = rest.substr(0, rest.find(separator));
    rest.remove_prefix(std::min(rest.size(), taken.size() + 1));
    return taken;
}

class Column {
  public:
    void add(std::string_view text) {
        if (!last_ || text != last_text_) { // many cells repeat the one above them
            nb::object &known = known_[text];
            if (!known)
                known = nb::str(text.data(), text.size());
            last_ = known, last_text_ = text;
        }
        cells.append(last_);
    }

    nb::list cells;

  private:
    std::unordered_map<std::string_view, nb::object> known_;
    nb::handle last_;
    std::string_view last_text_;
};

nb::object split_columns(std::string_view text, char separator, size_t width, size_t first_line) {
    std::vector<Column> columns(width);
    nb::list numbers, cells;
    for (size_t number = 1; !text.empty(); ++number) {
        std::string_view line = take_until(text, '\n');
        if (number < first_line || line.find_first_not_of(separator) == line.npos)
            continue;
        for (Column &column : columns)
            column.add(take_until(line, separator));
        if (line.find_first_not_of(separator) != line.npos)
            return nb::none();
        numbers.append(number);
    }
    for (const Column &column : columns)
        cells.append(column.cells);
    return nb::make_tuple(cells, numbers);
}

} // namespace text_columns

void bind_text_columns(nanobind::module_ &module) {
    using namespace nanobind::literals;
    module.def("split_columns", &text_columns::split_columns, "text"_a, "separator"_a, "width"_a,
               "first_line"_a);
}

} // namespace railmend
