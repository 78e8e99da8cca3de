// midas_history: reads SQL history through libmidas, for lib/client/history/program.ts.
//
// It is a program of its own because libmidas's history code brings in the site's SQL libraries,
// and with them a second OpenSSL. It never opens the ODB, so it may be killed at any moment.
//
// The request is a list of fields on standard input, each ended by NUL:
//   <type> <location> events <since>
//   <type> <location> tags <since> <event>
//   <type> <location> read <from> <to> (<event> <tag> <index>)...
// The answer goes to descriptor 3, since libmidas prints to standard output.
#include <cstdio>
#include <cstring>
#include <deque>
#include <iostream>
#include <stdexcept>
#include <string>
#include <vector>

#include "history.h"

namespace {

using Fields = std::vector<std::string>;

FILE* answer;
bool complained = false;

// Some failures to read are only logged, and the call still reports success.
int noteComplaint(const char* text) {
  if (!std::strstr(text, "ERROR]")) return 0;
  complained = true;
  return std::fprintf(stderr, "%s\n", text);
}

void require(int status, const char* call) {
  if (status == HS_SUCCESS) return;
  throw std::runtime_error(std::string(call) + " gave status " + std::to_string(status));
}

void writeField(const std::string& text) { std::fwrite(text.c_str(), 1, text.size() + 1, answer); }

// Writes each point as three doubles: which variable, time and value.
class Points : public MidasHistoryBufferInterface {
 public:
  explicit Points(size_t variable) : variable_(static_cast<double>(variable)) {}

  void Add(time_t time, double value) override {
    const double point[] = {variable_, static_cast<double>(time), value};
    std::fwrite(point, sizeof point, 1, answer);
  }

 private:
  double variable_;
};

MidasHistoryInterface* openHistory(const std::string& type, const std::string& location) {
  MidasHistoryInterface* history = type == "SQLITE"  ? MakeMidasHistorySqlite()
                                   : type == "MYSQL" ? MakeMidasHistoryMysql()
                                   : type == "ODBC"  ? MakeMidasHistoryODBC()
                                                     : nullptr;
  if (!history) throw std::runtime_error("this MIDAS was built without " + type + " history");
  require(history->hs_connect(location.c_str()), "hs_connect");
  return history;
}

void listEvents(MidasHistoryInterface& history, time_t since) {
  Fields events;
  require(history.hs_get_events(since, &events), "hs_get_events");
  for (const std::string& event : events) writeField(event);
}

void listTags(MidasHistoryInterface& history, time_t since, const std::string& event) {
  std::vector<TAG> tags;
  require(history.hs_get_tags(event.c_str(), since, &tags), "hs_get_tags");
  for (const TAG& tag : tags) {
    writeField(std::string(tag.name, strnlen(tag.name, sizeof tag.name)));
    writeField(std::to_string(tag.type));
    writeField(std::to_string(tag.n_data));
  }
}

void readPoints(MidasHistoryInterface& history, time_t from, time_t to, const Fields& variables) {
  std::vector<const char*> events, tags;
  std::vector<int> indices;
  std::deque<Points> points;
  std::vector<MidasHistoryBufferInterface*> buffers;
  for (size_t i = 0; i + 2 < variables.size(); i += 3) {
    events.push_back(variables[i].c_str());
    tags.push_back(variables[i + 1].c_str());
    indices.push_back(std::stoi(variables[i + 2]));
    buffers.push_back(&points.emplace_back(i / 3));
  }
  std::vector<int> statuses(events.size());
  require(history.hs_read_buffer(from, to, static_cast<int>(events.size()), events.data(),
                                 tags.data(), indices.data(), buffers.data(), statuses.data()),
          "hs_read_buffer");
  // The caller has checked the names, so "undefined" means: not within this span.
  for (int status : statuses) {
    if (status != HS_UNDEFINED_VAR) require(status, "hs_read_buffer");
  }
  if (complained) throw std::runtime_error("some of the data could not be read");
}

void serve(const Fields& request) {
  MidasHistoryInterface& history = *openHistory(request.at(0), request.at(1));
  const std::string& command = request.at(2);
  const time_t from = std::stoll(request.at(3));
  if (command == "events") return listEvents(history, from);
  if (command == "tags") return listTags(history, from, request.at(4));
  const time_t to = std::stoll(request.at(4));
  readPoints(history, from, to, Fields(request.begin() + 5, request.end()));
}

}  // namespace

int main() {
  answer = fdopen(3, "w");
  if (!answer) {
    std::fputs("This program serves midas-daq. Use `midas-daq history` instead.\n", stderr);
    return 2;
  }
  cm_set_msg_print(MT_ALL, MT_ALL, noteComplaint);
  Fields request;
  for (std::string field; std::getline(std::cin, field, '\0');) request.push_back(field);
  try {
    serve(request);
  } catch (const std::exception& error) {
    std::fprintf(stderr, "%s\n", error.what());
    return 1;
  }
  return std::fclose(answer) == 0 ? 0 : 1;
}
