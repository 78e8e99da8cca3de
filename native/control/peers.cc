// Calls to other clients. libmidas keeps its connections under one lock and gives connecting a
// fixed 10 s, so one silent peer would hold up all calls and transitions. And a peer does nothing
// else while it waits for the rest of a greeting or a call, or for its reply to be read, so none of
// that may wait for JavaScript. Each call therefore has a socket and a thread of its own.
#include <netdb.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <map>
#include <memory>
#include <mutex>
#include <thread>
#include <utility>

#include "../core/binding.h"
#include "../core/calls.h"
#include "../core/deferred_replies.h"
#include "../core/parts.h"

// Not the guarded one, which keeps to descriptors that select() can take.
extern "C" int __real_socket(int domain, int type, int protocol);

namespace {

using namespace calls;

constexpr size_t kLongestGreeting = 256;
constexpr auto kKeepIdle = 1s, kPatienceAtClose = 2s;
// A peer that is suspended finds the goodbye when it wakes, and does not report us as aborted.
constexpr auto kLinger = 60s;
constexpr char kGone[] = "the client has disconnected";

struct Request {
  int job;
  std::string host, port, greeting;
  Clock::time_point deadline;
  Call call;
  // 0 for a request to shut down, which has no reply.
  size_t replyBytes;
  std::atomic<bool> settled{false};

  std::string address() const { return host + ":" + port; }
  void settle(const Outcome& outcome) {
    if (!settled.exchange(true))
      notices::post({Notice::JobDone, job, outcome.status, 0, outcome.text});
  }
};

struct Peers {
  std::mutex mutex;
  // Until their threads have said goodbye.
  std::vector<std::shared_ptr<Request>> requests;
  std::multimap<std::string, std::pair<int, Clock::time_point>> idle;
};
auto& peers = immortal<Peers>();

void sayGoodbye(int socket) {
  const Call exit = call(RPC_ID_EXIT | RPC_NO_REPLY);
  send(socket, exit.data(), exit.size(), MSG_DONTWAIT | MSG_NOSIGNAL);
  shutdown(socket, SHUT_WR);
}

// One connection. A failure is thrown as an Outcome.
struct Line {
  Request& request;
  int socket = -1;

  void await(short event) {
    for (pollfd wanted{socket, event, 0}; !request.settled && Clock::now() < request.deadline;) {
      if (poll(&wanted, 1, 10) > 0) return;
    }
    throw Outcome{RPC_TIMEOUT};
  }

  // How many bytes a send() or recv() has moved.
  static size_t moved(ssize_t result) {
    if (result == 0) throw Outcome{RPC_NET_ERROR, kGone};
    if (result < 0 && errno != EAGAIN && errno != EINTR)
      throw Outcome{RPC_NET_ERROR, strerror(errno)};
    return std::max<ssize_t>(result, 0);
  }

  void write(std::string_view bytes) {
    while (!bytes.empty()) {
      await(POLLOUT);
      bytes.remove_prefix(moved(send(socket, bytes.data(), bytes.size(), MSG_NOSIGNAL)));
    }
  }

  void read(void* to, size_t size) {
    for (size_t done = 0; done < size;) {
      await(POLLIN);
      done += moved(recv(socket, static_cast<char*>(to) + done, size - done, 0));
    }
  }

  // A kept connection on which anything has come is one that the peer is leaving.
  bool reuse() {
    std::lock_guard lock(peers.mutex);
    const auto found = peers.idle.find(request.address());
    if (found == peers.idle.end()) return false;
    pollfd news{found->second.first, POLLIN, 0};
    peers.idle.erase(found);
    if (poll(&news, 1, 0) != 0) return close(news.fd), false;
    socket = news.fd;
    return true;
  }

  // It waits for the peer's greeting, so that a call which has timed out is never made.
  void open() {
    addrinfo wanted{}, *found = nullptr;
    wanted.ai_family = AF_INET;
    wanted.ai_socktype = SOCK_STREAM;
    if (const int error =
            getaddrinfo(request.host.c_str(), request.port.c_str(), &wanted, &found)) {
      throw Outcome{RPC_NET_ERROR, request.host + ": " + gai_strerror(error)};
    }
    const std::unique_ptr<addrinfo, void (*)(addrinfo*)> address(found, freeaddrinfo);
    socket = __real_socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (socket < 0 ||
        (connect(socket, found->ai_addr, found->ai_addrlen) != 0 && errno != EINPROGRESS)) {
      throw Outcome{RPC_NET_ERROR, strerror(errno)};
    }
    const int on = 1;
    setsockopt(socket, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    write({request.greeting.c_str(), request.greeting.size() + 1});
    char byte = 1;
    for (size_t count = 0; byte != 0; read(&byte, 1)) {
      if (++count > kLongestGreeting) throw Outcome{RPC_NET_ERROR, "that is no MIDAS client"};
    }
  }

  Outcome converse() {
    if (!reuse()) open();
    write(request.call);
    if (request.replyBytes == 0) return {SUCCESS};
    NET_COMMAND_HEADER header;
    read(&header, sizeof header);
    // Such as the "EXIT" of a client that leaves.
    if (header.param_size > ALIGN8(request.replyBytes) + 8) throw Outcome{RPC_NET_ERROR, kGone};
    std::string text(header.param_size, 0);
    read(text.data(), text.size());
    std::lock_guard lock(peers.mutex);
    if (!request.settled)
      peers.idle.insert({request.address(), {std::exchange(socket, -1), Clock::now()}});
    return {static_cast<INT>(header.routine_id), text.c_str()};
  }
};

void carryOut(std::shared_ptr<Request> request) {
  Line line{*request};
  try {
    request->settle(line.converse());
  } catch (const Outcome& failure) {
    request->settle(failure);
  } catch (const std::exception& error) {
    request->settle({RPC_NET_ERROR, error.what()});
  }
  if (line.socket >= 0) sayGoodbye(line.socket);
  std::unique_lock lock(peers.mutex);
  peers.requests.erase(std::find(peers.requests.begin(), peers.requests.end(), request));
  lock.unlock();
  if (line.socket < 0) return;
  char unread[4096];
  pollfd more{line.socket, POLLIN, 0};
  for (const auto end = Clock::now() + kLinger; Clock::now() < end;) {
    if (poll(&more, 1, 1000) > 0 && recv(line.socket, unread, sizeof unread, 0) <= 0) break;
  }
  close(line.socket);
}

// The first arguments are the job, the peer's host and port, and the timeout.
Napi::Value begin(Args args, Call call, size_t replyBytes) {
  std::string name = rpc_get_name();
  std::replace(name.begin(), name.end(), ' ', '_');
  char host[128] = "";
  gethostname(host, sizeof host - 1);
  const std::shared_ptr<Request> request(
      new Request{intArg(args, 0), textArg(args, 1), std::to_string(intArg(args, 2)),
                  greeting() + " " + name + " " + host, Clock::now() + 1ms * intArg(args, 3),
                  std::move(call), replyBytes});
  std::lock_guard lock(peers.mutex);
  std::thread(carryOut, request).detach();
  peers.requests.push_back(request);
  return args.Env().Undefined();
}

// callPeer(job, host, port, timeout, command, arguments, replyBytes)
Napi::Value callPeer(Args args) {
  if (!formatFits(RPC_JRPC, {kText, kText, kTextOut, kInt})) {
    throw Failure{RPC_INVALID_ID, "this MIDAS version has a JRPC call with other parameters"};
  }
  const int replyBytes = intArg(args, 6);
  return begin(args, call(RPC_JRPC, textArg(args, 4), textArg(args, 5), replyBytes), replyBytes);
}

// shutDownPeer(job, host, port, timeout). Not cm_shutdown(): that ends in SIGKILL to a pid here,
// whichever machine the client is on.
Napi::Value shutDownPeer(Args args) { return begin(args, call(RPC_ID_SHUTDOWN | RPC_NO_REPLY), 0); }

// Ends the calls that are due by `time`, and the connections kept since before it. True if calls
// remain.
bool endOlderThan(Clock::time_point time, const Outcome& outcome) {
  std::lock_guard lock(peers.mutex);
  for (const auto& request : peers.requests) {
    if (request->deadline < time) request->settle(outcome);
  }
  for (auto line = peers.idle.begin(); line != peers.idle.end();) {
    const auto [socket, since] = line->second;
    line = since < time ? (sayGoodbye(socket), close(socket), peers.idle.erase(line))
                        : std::next(line);
  }
  return !peers.requests.empty();
}

struct Calls : Part {
  Clock::time_point patientUntil;

  void prepare() override { patientUntil = Clock::time_point::max(); }
  // A call that waits for a name server cannot see to its own timeout.
  void chores() override { endOlderThan(Clock::now() - kKeepIdle, {RPC_TIMEOUT}); }

  bool windDown() override {
    patientUntil = std::min(patientUntil, Clock::now() + kPatienceAtClose);
    const bool hurried = session.exiting || session.signal || session.lost;
    std::lock_guard lock(peers.mutex);
    return !hurried && !peers.requests.empty() && Clock::now() < patientUntil;
  }

  // The threads are given a moment for their goodbyes, in case the process is ending.
  void forget() override {
    for (int i = 0; i < 100 && endOlderThan(Clock::time_point::max(), {RPC_NO_CONNECTION}); i++) {
      std::this_thread::sleep_for(1ms);
    }
  }
} part;

}  // namespace

void exportPeers(Napi::Object exports) {
  exportConnected<callPeer>(exports, "callPeer");
  exportConnected<shutDownPeer>(exports, "shutDownPeer");
}
