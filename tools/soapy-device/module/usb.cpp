// Preloaded after clock.so, this takes libusb's place, with one emulated HackRF on the bus and no
// way to a real one. LAMPYR_HACKRF holds its arguments.
//
// Time is virtual, so no thread may work behind the host's back. A transfer is completed by the
// thread that waits for it, and libhackrf's own thread only delivers cancellations.

#include <chrono>
#include <condition_variable>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <deque>
#include <libusb-1.0/libusb.h>
#include <mutex>
#include <pthread.h>

extern "C" {
extern int64_t (*lampyr_clock_hook)(int64_t);
uint32_t lampyr_usb_plug_in(const char *args);
bool lampyr_usb_is_there();
int lampyr_usb_control(uint8_t request, uint16_t value, uint16_t index, uint8_t *data, size_t len);
void lampyr_usb_submit(libusb_transfer *, bool inbound, const uint8_t *data, size_t len);
bool lampyr_usb_cancel(libusb_transfer *);
int64_t lampyr_usb_alarm(int64_t sleepNs);
libusb_transfer *lampyr_usb_wait(int64_t alarm);
void lampyr_usb_fetch(uint8_t *data, size_t len);
int64_t lampyr_usb_now_ns();
}

struct libusb_context {};
struct libusb_device {};
struct libusb_device_handle {
    // A handle does not work again after the device was unplugged.
    bool stale = false;
};

namespace {

constexpr uint16_t VENDOR = 0x1d50, PRODUCT = 0x6089;

libusb_context context;
libusb_device device;
libusb_device_handle *claimant = nullptr;
uint32_t serial = 0;

std::mutex eventMutex;
std::condition_variable eventCame;
std::deque<libusb_transfer *> cancelled;
bool interrupted = false;

bool gone(libusb_device_handle *handle) { return handle->stale |= !lampyr_usb_is_there(); }

bool isInbound(const libusb_transfer *transfer) { return transfer->endpoint & LIBUSB_ENDPOINT_IN; }

// Returns false if the alarm came first.
bool completeOne(int64_t alarm) {
    libusb_transfer *transfer = lampyr_usb_wait(alarm);
    if (!transfer) return false;
    const bool failed = gone(transfer->dev_handle);
    transfer->status = failed ? LIBUSB_TRANSFER_NO_DEVICE : LIBUSB_TRANSFER_COMPLETED;
    transfer->actual_length = failed ? 0 : transfer->length;
    if (!failed && isInbound(transfer)) lampyr_usb_fetch(transfer->buffer, transfer->length);
    transfer->callback(transfer);
    return true;
}

int64_t hostClock(int64_t sleepNs) {
    if (sleepNs > 0) {
        const int64_t alarm = lampyr_usb_alarm(sleepNs);
        while (completeOne(alarm)) {}
    }
    return lampyr_usb_now_ns();
}

} // namespace

// SoapyHackRF waits for a block by this clock and the function below, and no Rust code does.
std::chrono::steady_clock::time_point std::chrono::steady_clock::now() noexcept {
    return time_point(nanoseconds(lampyr_usb_now_ns()));
}

extern "C" {

int pthread_cond_clockwait(pthread_cond_t *, pthread_mutex_t *mutex, clockid_t,
                           const timespec *until) {
    pthread_mutex_unlock(mutex);
    const int64_t span = until->tv_sec * 1000000000 + until->tv_nsec - lampyr_usb_now_ns();
    const bool woken = span > 0 && completeOne(lampyr_usb_alarm(span));
    pthread_mutex_lock(mutex);
    return woken ? 0 : ETIMEDOUT;
}

int libusb_init(libusb_context **made) {
    const char *args = std::getenv("LAMPYR_HACKRF");
    serial = lampyr_usb_plug_in(args ? args : "");
    lampyr_clock_hook = hostClock;
    if (made) *made = &context;
    return LIBUSB_SUCCESS;
}
void libusb_exit(libusb_context *) {}

ssize_t libusb_get_device_list(libusb_context *, libusb_device ***list) {
    static libusb_device *devices[] = {&device, nullptr};
    const bool there = lampyr_usb_is_there();
    *list = devices + !there;
    return there;
}
void libusb_free_device_list(libusb_device **, int) {}
libusb_device *libusb_get_device(libusb_device_handle *) { return &device; }

int libusb_get_device_descriptor(libusb_device *, libusb_device_descriptor *descriptor) {
    *descriptor = {};
    descriptor->idVendor = VENDOR;
    descriptor->idProduct = PRODUCT;
    descriptor->bcdDevice = 0x0106;
    descriptor->iSerialNumber = 1;
    return LIBUSB_SUCCESS;
}
int libusb_get_string_descriptor_ascii(libusb_device_handle *, uint8_t, unsigned char *text,
                                       int room) {
    return std::snprintf(reinterpret_cast<char *>(text), room, "%032x", serial);
}

int libusb_open(libusb_device *, libusb_device_handle **handle) {
    const char *args = std::getenv("LAMPYR_HACKRF");
    if (args && std::strstr(args, "permission=false")) return LIBUSB_ERROR_ACCESS;
    if (!lampyr_usb_is_there()) return LIBUSB_ERROR_NO_DEVICE;
    *handle = new libusb_device_handle;
    return LIBUSB_SUCCESS;
}
libusb_device_handle *libusb_open_device_with_vid_pid(libusb_context *, uint16_t vendor,
                                                      uint16_t product) {
    libusb_device_handle *handle = nullptr;
    if (vendor == VENDOR && product == PRODUCT) libusb_open(&device, &handle);
    return handle;
}
void libusb_close(libusb_device_handle *handle) {
    libusb_release_interface(handle, 0);
    delete handle;
}

int libusb_get_configuration(libusb_device_handle *, int *configuration) {
    *configuration = 1;
    return LIBUSB_SUCCESS;
}
int libusb_set_configuration(libusb_device_handle *, int) { return LIBUSB_SUCCESS; }
int libusb_get_active_config_descriptor(libusb_device *, libusb_config_descriptor **descriptor) {
    static libusb_config_descriptor only{};
    only.bNumInterfaces = 1;
    *descriptor = &only;
    return LIBUSB_SUCCESS;
}
void libusb_free_config_descriptor(libusb_config_descriptor *) {}
int libusb_kernel_driver_active(libusb_device_handle *, int) { return 0; }
int libusb_detach_kernel_driver(libusb_device_handle *, int) { return LIBUSB_ERROR_NOT_FOUND; }

int libusb_claim_interface(libusb_device_handle *handle, int) {
    if (claimant && claimant != handle) return LIBUSB_ERROR_BUSY;
    claimant = handle;
    return LIBUSB_SUCCESS;
}
int libusb_release_interface(libusb_device_handle *handle, int) {
    if (claimant != handle) return LIBUSB_ERROR_NOT_FOUND;
    claimant = nullptr;
    return LIBUSB_SUCCESS;
}

int libusb_control_transfer(libusb_device_handle *handle, uint8_t, uint8_t request, uint16_t value,
                            uint16_t index, unsigned char *data, uint16_t len, unsigned) {
    if (gone(handle)) {
        // Without power it is as good as switched off.
        lampyr_usb_control(1, 0, 0, nullptr, 0);
        return LIBUSB_ERROR_NO_DEVICE;
    }
    const int moved = lampyr_usb_control(request, value, index, data, len);
    return moved < 0 ? LIBUSB_ERROR_PIPE : moved;
}
int libusb_bulk_transfer(libusb_device_handle *, unsigned char, unsigned char *, int, int *,
                         unsigned) {
    return LIBUSB_ERROR_NOT_SUPPORTED;
}

libusb_transfer *libusb_alloc_transfer(int) {
    return static_cast<libusb_transfer *>(std::calloc(1, sizeof(libusb_transfer)));
}
void libusb_free_transfer(libusb_transfer *transfer) { std::free(transfer); }

int libusb_submit_transfer(libusb_transfer *transfer) {
    if (gone(transfer->dev_handle)) return LIBUSB_ERROR_NO_DEVICE;
    lampyr_usb_submit(transfer, isInbound(transfer), transfer->buffer, transfer->length);
    return LIBUSB_SUCCESS;
}
int libusb_cancel_transfer(libusb_transfer *transfer) {
    if (!lampyr_usb_cancel(transfer)) return LIBUSB_ERROR_NOT_FOUND;
    const std::lock_guard lock(eventMutex);
    cancelled.push_back(transfer);
    eventCame.notify_all();
    return LIBUSB_SUCCESS;
}

void libusb_interrupt_event_handler(libusb_context *) {
    const std::lock_guard lock(eventMutex);
    interrupted = true;
    eventCame.notify_all();
}
int libusb_handle_events_timeout(libusb_context *, timeval *) {
    std::unique_lock lock(eventMutex);
    eventCame.wait(lock, [] { return interrupted || !cancelled.empty(); });
    if (cancelled.empty()) {
        interrupted = false;
        return LIBUSB_ERROR_INTERRUPTED;
    }
    libusb_transfer *transfer = cancelled.front();
    cancelled.pop_front();
    lock.unlock();
    transfer->status = LIBUSB_TRANSFER_CANCELLED;
    transfer->actual_length = 0;
    transfer->callback(transfer);
    return LIBUSB_SUCCESS;
}
}
