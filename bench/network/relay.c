// A loopback relay that holds every request back, as a network would, without limiting throughput.
// Node's timers count whole milliseconds, and a relay in Node costs as much CPU as a client.
//
// Usage: bench-relay MICROSECONDS PORT...
// It prints one line with the port that leads to each PORT, and runs until standard input closes.
#include <arpa/inet.h>
#include <errno.h>
#include <fcntl.h>
#include <netinet/tcp.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/socket.h>
#include <sys/timerfd.h>
#include <time.h>
#include <unistd.h>

enum { kMaxDescriptors = 16384, kEvents = 64, kReadBytes = 65536, kNsPerSecond = 1000000000 };

// Bytes on their way to a socket. With none, it stands for the end of the stream.
typedef struct Chunk {
  struct Chunk* next;
  int64_t due;
  int to;
  uint64_t link;
  size_t length;
  size_t sent;
  char bytes[];
} Chunk;

typedef struct {
  Chunk* first;
  Chunk* last;
} Queue;

typedef struct {
  uint16_t target;  // Only a listener has one.
  bool faces_client;
  int peer;
  uint64_t
      link;  // Tells this connection from an earlier one with the same descriptor; 0 if closed.
  Queue unsent;
} Socket;

typedef struct {
  int poller;
  int timer;
  int64_t delay;
  uint64_t links;
  Queue held;  // Every request waits equally long, so this is in the order of `due`.
  Socket sockets[kMaxDescriptors];
} Relay;

static void Require(bool condition, const char* complaint) {
  if (condition) return;
  perror(complaint);
  _Exit(EXIT_FAILURE);
}

static int64_t Now(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec * kNsPerSecond + now.tv_nsec;
}

static void Push(Queue* queue, Chunk* chunk) {
  chunk->next = NULL;
  *(queue->first ? &queue->last->next : &queue->first) = chunk;
  queue->last = chunk;
}

static Chunk* Pop(Queue* queue) {
  Chunk* chunk = queue->first;
  queue->first = chunk->next;
  return chunk;
}

static void Watch(const Relay* relay, int descriptor, uint32_t events) {
  Require(descriptor >= 0 && descriptor < kMaxDescriptors, "no descriptor");
  struct epoll_event event = {.events = events, .data.fd = descriptor};
  Require(epoll_ctl(relay->poller, EPOLL_CTL_ADD, descriptor, &event) == 0, "epoll_ctl");
}

static struct sockaddr_in Loopback(uint16_t port) {
  return (struct sockaddr_in){
      .sin_family = AF_INET, .sin_port = htons(port), .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
}

static void Close(Relay* relay, int descriptor) {
  Socket* end = &relay->sockets[descriptor];
  while (end->unsent.first) free(Pop(&end->unsent));
  end->link = 0;
  close(descriptor);
}

// Sends what the socket will take. If it is broken, reading from it finds that out.
static void Flush(Relay* relay, int to) {
  Socket* end = &relay->sockets[to];
  while (end->unsent.first) {
    Chunk* chunk = end->unsent.first;
    if (chunk->length == 0) {
      Close(relay, end->peer);
      Close(relay, to);
      return;
    }
    const size_t left = chunk->length - chunk->sent;
    const ssize_t sent = send(to, chunk->bytes + chunk->sent, left, MSG_NOSIGNAL);
    if (sent < 0 && errno == EAGAIN) return;
    chunk->sent += sent < 0 ? left : (size_t)sent;
    if (chunk->sent == chunk->length) free(Pop(&end->unsent));
  }
}

static void Deliver(Relay* relay, Chunk* chunk) {
  const int to = chunk->to;
  if (relay->sockets[to].link != chunk->link) {
    free(chunk);
    return;
  }
  Push(&relay->sockets[to].unsent, chunk);
  Flush(relay, to);
}

// Sockets are edge-triggered. A short read has emptied one, unless its end has come too.
static void Receive(Relay* relay, int from, bool ended) {
  const Socket* end = &relay->sockets[from];
  char bytes[kReadBytes];
  while (end->link != 0) {
    const ssize_t received = recv(from, bytes, sizeof bytes, 0);
    if (received < 0 && errno == EAGAIN) return;
    const size_t length = received < 0 ? 0 : (size_t)received;
    Chunk* chunk = malloc(sizeof(Chunk) + length);
    Require(chunk != NULL, "malloc");
    *chunk =
        (Chunk){.due = Now() + relay->delay, .to = end->peer, .link = end->link, .length = length};
    memcpy(chunk->bytes, bytes, length);
    if (end->faces_client) {
      Push(&relay->held, chunk);
    } else {
      Deliver(relay, chunk);
    }
    if (length == 0 || (length < sizeof bytes && !ended)) return;
  }
}

static void Adopt(Relay* relay, int descriptor, Socket end) {
  const int on = 1;
  Watch(relay, descriptor, EPOLLIN | EPOLLOUT | EPOLLRDHUP | EPOLLET);
  Require(fcntl(descriptor, F_SETFL, O_NONBLOCK) == 0, "fcntl");
  Require(setsockopt(descriptor, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on) == 0, "setsockopt");
  relay->sockets[descriptor] = end;
}

// A server that refuses the connection looks to the client like one that closes it.
static void Accept(Relay* relay, int listener) {
  const int client = accept(listener, NULL, NULL);
  const int server = socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK, 0);
  const struct sockaddr_in target = Loopback(relay->sockets[listener].target);
  (void)connect(server, (const struct sockaddr*)&target, sizeof target);
  const uint64_t link = ++relay->links;
  Adopt(relay, client, (Socket){.faces_client = true, .peer = server, .link = link});
  Adopt(relay, server, (Socket){.peer = client, .link = link});
}

static uint16_t Listen(Relay* relay, uint16_t target) {
  const int listener = socket(AF_INET, SOCK_STREAM, 0);
  struct sockaddr_in address = Loopback(0);
  socklen_t size = sizeof address;
  Require(bind(listener, (struct sockaddr*)&address, size) == 0, "bind");
  Require(listen(listener, SOMAXCONN) == 0, "listen");
  Require(getsockname(listener, (struct sockaddr*)&address, &size) == 0, "getsockname");
  Watch(relay, listener, EPOLLIN);
  relay->sockets[listener].target = target;
  return ntohs(address.sin_port);
}

// A timerfd has none of the slack that the kernel adds to the timeout of a poll.
static void WakeAt(const Relay* relay, int64_t due) {
  const struct itimerspec when = {.it_value = {due / kNsPerSecond, due % kNsPerSecond}};
  Require(timerfd_settime(relay->timer, TFD_TIMER_ABSTIME, &when, NULL) == 0, "timerfd_settime");
}

static void Run(Relay* relay) {
  int64_t alarm = 0;
  for (;;) {
    struct epoll_event events[kEvents];
    const int count = epoll_wait(relay->poller, events, kEvents, -1);
    for (int i = 0; i < count; i++) {
      const int descriptor = events[i].data.fd;
      if (descriptor == STDIN_FILENO) return;
      if (relay->sockets[descriptor].target != 0) {
        Accept(relay, descriptor);
      } else if (descriptor != relay->timer) {
        const bool ended = events[i].events & (EPOLLRDHUP | EPOLLHUP | EPOLLERR);
        if (ended || events[i].events & EPOLLIN) Receive(relay, descriptor, ended);
        Flush(relay, descriptor);
      }
    }
    while (relay->held.first && relay->held.first->due <= Now()) Deliver(relay, Pop(&relay->held));
    if (relay->held.first && relay->held.first->due != alarm) {
      alarm = relay->held.first->due;
      WakeAt(relay, alarm);
    }
  }
}

int main(int argc, char** argv) {
  static Relay relay;
  Require(argc > 2, "usage: MICROSECONDS PORT...");
  relay.delay = strtol(argv[1], NULL, 10) * 1000;
  relay.poller = epoll_create1(0);
  relay.timer = timerfd_create(CLOCK_MONOTONIC, 0);
  Watch(&relay, relay.timer, EPOLLIN | EPOLLET);
  Watch(&relay, STDIN_FILENO, EPOLLIN);
  for (int i = 2; i < argc; i++) {
    printf("%d%c", Listen(&relay, (uint16_t)strtol(argv[i], NULL, 10)), i + 1 < argc ? ' ' : '\n');
  }
  Require(fflush(stdout) == 0, "fflush");
  Run(&relay);
  return EXIT_SUCCESS;
}
