#include "fits_file.hpp"

#include <unistd.h>

#include <array>
#include <cerrno>
#include <system_error>

#include "pcaz/error.hpp"

namespace pcaz::detail {
namespace {

// Far above any real templates. A damaged header must not make us ask for all of the memory.
constexpr double kMostValues = 1e9;

[[noreturn]] void damaged(const std::string& detail) {
  fits_clear_errmsg();
  throw FileError("the file is damaged or cut short (" + detail + ")");
}

void check(int status, const std::string& reading) {
  if (status == 0) return;
  std::array<char, FLEN_STATUS> cause{};
  fits_get_errstatus(status, cause.data());
  damaged(reading + ": " + cause.data());
}

fitsfile* open_file(const std::string& path) {
  if (access(path.c_str(), R_OK) != 0) throw FileError(std::generic_category().message(errno));
  fitsfile* file = nullptr;
  int status = 0;
  // Unlike fits_open_file, this takes brackets and URLs as parts of a plain name.
  if (fits_open_diskfile(&file, path.c_str(), READONLY, &status) != 0) {
    fits_clear_errmsg();
    throw FileError("it is not a FITS file, or it is cut short");
  }
  return file;
}

void close_file(fitsfile* file) {
  int status = 0;
  fits_close_file(file, &status);
}

}  // namespace

FitsFile::FitsFile(const std::string& path) : file_(open_file(path), close_file) {}

bool FitsFile::move_to(std::string name, int version) {
  int status = 0;
  fits_movnam_hdu(file_.get(), ANY_HDU, name.data(), version, &status);
  if (status == BAD_HDU_NUM) return false;
  check(status, name);
  return true;
}

bool FitsFile::has(const std::string& card) const {
  std::array<char, FLEN_CARD> line{};
  int status = 0;
  return fits_read_card(file_.get(), card.c_str(), line.data(), &status) == 0;
}

template <class T>
T FitsFile::read_card(int type, const std::string& card) const {
  T value{};
  int status = 0;
  check(fits_read_key(file_.get(), type, card.c_str(), &value, nullptr, &status), card);
  return value;
}

double FitsFile::real(const std::string& card) const { return read_card<double>(TDOUBLE, card); }
int FitsFile::integer(const std::string& card) const { return read_card<int>(TINT, card); }
bool FitsFile::logical(const std::string& card) const {
  return read_card<int>(TLOGICAL, card) != 0;
}

std::string FitsFile::text(const std::string& card) const {
  char* value = nullptr;
  int status = 0;
  check(fits_read_key_longstr(file_.get(), card.c_str(), &value, nullptr, &status), card);
  const std::string copy = value != nullptr ? value : "";
  fits_free_memory(value, &status);
  return copy;
}

std::vector<std::vector<float>> FitsFile::image() const {
  const int columns = integer("NAXIS1");
  const int count = integer("NAXIS") > 1 ? integer("NAXIS2") : 1;
  if (columns < 1 || count < 1 || double(columns) * count > kMostValues) damaged("image size");
  std::vector<std::vector<float>> rows;
  for (LONGLONG row = 0; row < count; ++row) {
    int status = 0;
    fits_read_img(file_.get(), TFLOAT, 1 + row * columns, columns, nullptr,
                  rows.emplace_back(columns).data(), nullptr, &status);
    check(status, "image");
  }
  return rows;
}

FitsFile::Column FitsFile::find(std::string column) const {
  Column found;
  int status = 0;
  fits_get_colnum(file_.get(), CASEINSEN, column.data(), &found.number, &status);
  fits_get_coltype(file_.get(), found.number, nullptr, &found.values, nullptr, &status);
  check(status, column);
  if (double(found.values) > kMostValues) damaged(column);
  return found;
}

std::vector<double> FitsFile::numbers(const std::string& column, int row) const {
  const Column found = find(column);
  std::vector<double> values(found.values);
  int status = 0;
  fits_read_col(file_.get(), TDOUBLE, found.number, row + 1, 1, found.values, nullptr,
                values.data(), nullptr, &status);
  check(status, column);
  return values;
}

std::string FitsFile::text(const std::string& column, int row) const {
  const Column found = find(column);
  // CFITSIO would print a column of numbers as text, which needs room of its own.
  std::vector<char> value(found.values + FLEN_VALUE);
  char* start = value.data();
  int status = 0;
  fits_read_col(file_.get(), TSTRING, found.number, row + 1, 1, 1, nullptr,
                static_cast<void*>(&start), nullptr, &status);
  check(status, column);
  std::string trimmed = start;
  return trimmed.erase(trimmed.find_last_not_of(' ') + 1);
}

}  // namespace pcaz::detail
