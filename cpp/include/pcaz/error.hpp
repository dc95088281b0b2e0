#pragma once

#include <stdexcept>

namespace pcaz {

/// Base of every exception that pcaz throws on purpose.
class Error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// An argument or option is wrong: a bad shape, range or name.
class UsageError : public Error {
 public:
  using Error::Error;
};

/// A file cannot be read. The message names the file and the cause.
class FileError : public Error {
 public:
  using Error::Error;
};

}  // namespace pcaz
