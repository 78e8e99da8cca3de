// Connecting and disconnecting. Both happen on the yield thread, because libmidas ties its
// notification sockets to the thread that connects.
#include <condition_variable>
#include <cstdio>
#include <mutex>
#include <thread>

#include "binding.h"
#include "copies.h"
#include "guards/guards.h"
#include "guards/locks.h"
#include "guards/signals.h"
#include "notices.h"
#include "parts.h"
#include "yield_thread.h"

namespace {

// Long enough for one remote call to time out.
constexpr auto kLongestRelease = 15s;
constexpr int kWindDownTurnMs = 10;

struct Options {
  std::string name, host, experiment, password;
  bool verbose;
};

struct Shared {
  Options options;
  std::string lastComplaint;
  std::mutex mutex;
  std::condition_variable ended;
  bool running = false;
};
auto& shared = immortal<Shared>();

// libmidas's buffer for the password holds 256 bytes.
void givePassword(char* to) { copyText(to, 256, shared.options.password); }

int noteComplaint(const char* message) {
  std::string text = message;
  size_t tag = text.rfind("ERROR] ");
  if (tag != std::string::npos) shared.lastComplaint = text.substr(tag + 7);
  return 0;
}

int printMessage(const char* message) {
  std::puts(message);
  return std::fflush(stdout);
}

// With several experiments and no name, libmidas would prompt on the terminal for ever.
std::string chooseExperiment(const Options& options) {
  STRING_LIST names;
  const bool remote = !options.host.empty();
  INT status = remote ? cm_list_experiments_remote(options.host.c_str(), &names)
                      : cm_list_experiments_local(&names);
  if (status != SUCCESS) {
    throw Failure{status, remote ? "no mserver answers at " + options.host
                                 : "there is no exptab file: set MIDAS_EXPTAB"};
  }
  if (options.experiment.empty() && names.size() == 1) return names[0];
  std::string known;
  for (const std::string& name : names) {
    if (strcasecmp(name.c_str(), options.experiment.c_str()) == 0) return name;
    known += (known.empty() ? "" : ", ") + name;
  }
  std::string problem = options.experiment.empty()
                            ? "name an experiment"
                            : "there is no experiment \"" + options.experiment + "\"";
  throw Failure{CM_UNDEF_EXP, problem + "; the exptab has: " + (known.empty() ? "none" : known)};
}

std::string connect(const Options& options) {
  if (options.host.empty() && rpc_is_remote()) {
    throw Failure{CM_SET_ERROR, "libmidas cannot connect locally after it has used mserver"};
  }
  if (!guards::descriptorsAvailable()) {
    throw Failure{SS_SOCKET_ERROR,
                  "too many open file descriptors: libmidas needs free ones below 1024"};
  }
  shared.lastComplaint.clear();
  cm_set_msg_print(MT_ALL, MT_ALL, noteComplaint);
  const std::string experiment = chooseExperiment(options);
  guards::expectServer(!options.host.empty());
  // cm_connect_experiment() is this with the same defaults, and prints its errors.
  INT status =
      cm_connect_experiment1(options.host.c_str(), experiment.c_str(), options.name.c_str(),
                             givePassword, DEFAULT_ODB_SIZE, DEFAULT_WATCHDOG_TIMEOUT);
  guards::expectServer(false);
  cm_set_msg_print(MT_ALL, MT_ALL, options.verbose ? printMessage : nullptr);
  if (status == CM_WRONG_PASSWORD) throw Failure{status, "the password is missing or wrong"};
  cm_get_experiment_database(&session.db, &session.clientKey);
  if (status != SUCCESS) {
    Failure failure{status, shared.lastComplaint};
    if (session.db) guards::disconnect();
    throw failure;
  }
  session.remote = rpc_is_remote();
  DWORD watchdogMs = 0;
  cm_get_watchdog_params(nullptr, &watchdogMs);
  session.watchdogMs = watchdogMs;
  // A remote client is not told when its name was taken and it got another.
  rpc_set_name(cm_get_client_name().c_str());
  return experiment;
}

// Goes on serving while others depend on this client. False if it could not wait that long.
bool windDown() {
  for (auto deadline = Clock::time_point::max();;) {
    bool needed = false;
    Part::each([&](Part* part) { needed |= part->windDown(); });
    if (!needed) return true;
    if (session.exiting || session.lost || session.signal) {
      deadline = std::min(deadline, Clock::now() + kPatienceAtExit);
    }
    if (Clock::now() > std::min(deadline, session.lastMoment)) return false;
    yieldThread::serve(kWindDownTurnMs);
  }
}

State leave() {
  bool stillInUse = false;
  if (!windDown()) Part::each([&](Part* part) { stillInUse |= part->abandon(); });
  if (session.signal) {
    // JavaScript may be in the middle of any call, so the connection stays as it is.
    signals::allowEnd();
    signals::endIfSignalled();
  }
  yieldThread::leave();
  if (stillInUse) {
    cm_delete_client_info(session.db, 0);
    return State::Abandoned;
  }
  Part::each(&Part::forget);
  guards::disconnect();
  return State::Idle;
}

// exit() from anywhere: a thread that is still at work must not be cut off inside a lock.
void atExit() {
  if (guards::inForkedChild()) return;
  if (!locks::heldByThisThread()) signals::endIfSignalled();
  if (session.state == State::Idle) return;
  locks::bar(1s);
  // Or libmidas's own exit handler would wait at that bar to log a complaint.
  cm_set_experiment_database(0, 0);
}

void live() {
  State end = State::Idle;
  Notice last{Notice::Closed, 0, SUCCESS};
  try {
    std::string experiment = connect(shared.options);
    yieldThread::enter();
    copyText(session.experiment, sizeof session.experiment, experiment);
    // After connecting, so that it runs before the handler that libmidas has just added.
    std::atexit(atExit);
    for (Part* part : Part::enrolled()) part->choose();
    Part::each(&Part::prepare);
    // Or "Program started" could come after the program's own first messages.
    loggingFailure(cm_msg_flush_buffer);
    State connecting = State::Connecting;
    session.state.compare_exchange_strong(connecting, State::Open);
    notices::post({Notice::Opened, 0, session.remote, 0, rpc_get_name(), experiment});
    while (!session.leaving()) yieldThread::serve();
    end = leave();
  } catch (...) {
    const Failure failure = caughtFailure();
    // libmidas threw halfway through connecting or disconnecting, so its state is unknown.
    cm_get_experiment_database(&session.db, nullptr);
    if (session.db && failure.status == kThrown) end = State::Abandoned;
    last = {Notice::Closed, 0, failure.status, 0, failure.detail};
  }
  guards::forgetCallers();
  guards::forgetServer();
  session.inRuns = false;
  if (end == State::Idle) session.db = 0;
  std::lock_guard lock(shared.mutex);
  session.state = end;
  notices::post(last);
  shared.running = false;
  shared.ended.notify_all();
}

void beginClosing() {
  std::lock_guard lock(shared.mutex);
  if (shared.running) session.state = State::Closing;
  yieldThread::wake();
}

// Disconnects, if that is still to do, and frees the addon for another connection.
void releaseNow(void* = nullptr) {
  session.exiting = true;
  beginClosing();
  std::unique_lock lock(shared.mutex);
  shared.ended.wait_for(lock, kLongestRelease, [] { return !shared.running; });
  notices::detach();
  session.owner = nullptr;
  if (session.state == State::Idle) copies::release();
}

// open(name, host, experiment, password, verbose, wake): ends in an Opened or a Closed notice.
Napi::Value openConnection(Args args) {
  Napi::Env env = args.Env();
  Options options{textArg(args, 0), textArg(args, 1), textArg(args, 2), textArg(args, 3),
                  boolArg(args, 4)};
  std::lock_guard lock(shared.mutex);
  if (session.state == State::Abandoned) {
    throw toError(env, {CM_SET_ERROR, "an earlier connection of this process did not end cleanly"});
  }
  if (session.owner || shared.running) {
    throw toError(env,
                  {CM_SET_ERROR, "libmidas allows one connection per process; close it first"});
  }
  if (const std::string other = copies::claim(); !other.empty()) {
    throw toError(env, {CM_SET_ERROR,
                        "libmidas allows one connection per process, and another "
                        "copy of midas-daq has it: " +
                            other});
  }
  notices::attach(env, args[5].As<Napi::Function>());
  // Covers a worker thread that ends while connected.
  napi_add_env_cleanup_hook(env, releaseNow, nullptr);
  shared.options = std::move(options);
  shared.running = true;
  session.owner = env;
  session.lost = nullptr;
  session.exiting = false;
  session.lastMoment = Clock::time_point::max();
  signals::guard();
  guards::rememberEnvironment(shared.options.host);
  session.state = State::Connecting;
  std::thread(live).detach();
  return env.Undefined();
}

// close(): ends in a Closed notice. Returns why the connection was already lost, or nothing.
Napi::Value closeConnection(Args args) {
  const char* lost = session.lost;
  if (session.owner == args.Env()) beginClosing();
  return textToJs(args.Env(), lost ? lost : "");
}

// release(): after the Closed notice, or instead of close() when the process exits.
Napi::Value release(Args args) {
  if (session.owner == args.Env()) {
    napi_remove_env_cleanup_hook(args.Env(), releaseNow, nullptr);
    releaseNow();
  }
  return args.Env().Undefined();
}

Napi::Value guardSignals(Args args) {
  signals::guard();
  return args.Env().Undefined();
}

Napi::Value watchdogTimeout(Args args) { return Napi::Number::New(args.Env(), session.watchdogMs); }

// setWatchdogTimeout(ms)
Napi::Value setWatchdogTimeout(Args args) {
  session.watchdogMs = intArg(args, 0);
  check(cm_set_watchdog_params(FALSE, session.watchdogMs));
  return args.Env().Undefined();
}

// directory(): the experiment's folder, or nothing through mserver.
Napi::Value directory(Args args) {
  return textToJs(args.Env(), session.remote ? "" : cm_get_path());
}

}  // namespace

void exportConnection(Napi::Object exports) {
  exports.Set("guardSignals", Napi::Function::New<guardSignals>(exports.Env()));
  exportConnected<watchdogTimeout>(exports, "watchdogTimeout");
  exportConnected<setWatchdogTimeout>(exports, "setWatchdogTimeout");
  exportConnected<directory>(exports, "directory");
  exports.Set("open", Napi::Function::New<openConnection>(exports.Env()));
  exports.Set("close", Napi::Function::New<closeConnection>(exports.Env()));
  exports.Set("release", Napi::Function::New<release>(exports.Env()));
}
