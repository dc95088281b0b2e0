#pragma once

#include <fitsio.h>

#include <memory>
#include <string>
#include <vector>

namespace pcaz::detail {

// A FITS file open for reading, at one HDU. Each failure is a FileError that gives only the cause.
class FitsFile {
 public:
  explicit FitsFile(const std::string& path);

  // False if there is no such HDU.
  bool move_to(std::string name, int version);

  [[nodiscard]] bool has(const std::string& card) const;
  [[nodiscard]] double real(const std::string& card) const;
  [[nodiscard]] int integer(const std::string& card) const;
  [[nodiscard]] bool logical(const std::string& card) const;
  [[nodiscard]] std::string text(const std::string& card) const;

  // An image's rows. One of a single dimension is one row.
  [[nodiscard]] std::vector<std::vector<float>> image() const;

  // A table's cells, by rows that count from 0.
  [[nodiscard]] std::vector<double> numbers(const std::string& column, int row) const;
  [[nodiscard]] std::string text(const std::string& column, int row) const;

 private:
  struct Column {
    int number = 0;
    long values = 0;
  };
  template <class T>
  T read_card(int type, const std::string& card) const;
  [[nodiscard]] Column find(std::string column) const;

  std::unique_ptr<fitsfile, void (*)(fitsfile*)> file_;
};

}  // namespace pcaz::detail
