// MIDAS stores bytes. They are UTF-8 where they are valid as such, and Latin-1 otherwise.
#pragma once

#include <napi.h>

#include <string>
#include <string_view>

inline bool isUtf8(std::string_view bytes) {
  for (size_t at = 0; at < bytes.size();) {
    const unsigned char lead = bytes[at++];
    if (lead < 0x80) continue;
    const size_t more = lead >= 0xf0 ? 3 : lead >= 0xe0 ? 2 : 1;
    if (lead < 0xc2 || lead > 0xf4 || more > bytes.size() - at) return false;
    char32_t code = lead & (0x3f >> more);
    for (size_t i = 0; i < more; i++) {
      if ((bytes[at] & 0xc0) != 0x80) return false;
      code = code << 6 | (bytes[at++] & 0x3f);
    }
    constexpr char32_t kLeast[] = {0, 0x80, 0x800, 0x10000};
    if (code < kLeast[more] || code > 0x10ffff || (code >= 0xd800 && code < 0xe000)) return false;
  }
  return true;
}

inline std::string toUtf8(std::string_view bytes) {
  if (isUtf8(bytes)) return std::string(bytes);
  std::string text;
  for (const unsigned char byte : bytes) {
    if (byte >= 0x80) text += static_cast<char>(0xc0 | byte >> 6);
    text += static_cast<char>(byte < 0x80 ? byte : byte & 0xbf);
  }
  return text;
}

// For text whose parts have different authors: the names of a path, or the lines of a log.
inline std::string toUtf8(std::string_view bytes, char separator) {
  if (isUtf8(bytes)) return std::string(bytes);
  std::string text;
  for (size_t end; (end = bytes.find(separator)) != bytes.npos; bytes.remove_prefix(end + 1)) {
    text += toUtf8(bytes.substr(0, end + 1));
  }
  return text + toUtf8(bytes);
}

// Empty unless the UTF-8 `text` is what other bytes, in Latin-1, read as.
inline std::string toLatin1(std::string_view text) {
  std::string bytes;
  for (size_t at = 0; at < text.size(); at++) {
    const unsigned char lead = text[at];
    if (lead >= 0x80 && ((lead & 0xfe) != 0xc2 || at + 1 == text.size())) return "";
    bytes += static_cast<char>(lead < 0x80 ? lead : lead << 6 | (text[++at] & 0x3f));
  }
  return isUtf8(bytes) ? "" : bytes;
}

inline Napi::String textToJs(Napi::Env env, std::string_view bytes) {
  return isUtf8(bytes) ? Napi::String::New(env, bytes.empty() ? "" : bytes.data(), bytes.size())
                       : Napi::String::New(env, toUtf8(bytes));
}
