// Preloaded, this gives LimeSuite an emulated LimeSDR Mini, as the connection module "Emulated".
//
// The board hears noise and its own transmitter, through the gains and ports that its registers
// choose. It runs in real time, but loses no packet however late the host reads. Whenever its
// settings change while it streams, it writes them to the file that LAMPYR_LIME names.

#include <algorithm>
#include <chrono>
#include <cmath>
#include <complex>
#include <cstdlib>
#include <deque>
#include <fstream>
#include <iomanip>
#include <lime/ConnectionRegistry.h>
#include <lime/IConnection.h>
#include <lime/LMS7002M.h>
#include <lime/LMSBoards.h>
#include <lime/dataTypes.h>
#include <map>
#include <memory>
#include <mutex>
#include <random>
#include <thread>
#include <utility>

namespace {

using Clock = std::chrono::steady_clock;
using Sample = std::complex<float>;
using lime::FPGA_DataPacket;
using lime::LMS7002M;

constexpr double REFERENCE_HZ = 40e6;
constexpr uint64_t PACKET = lime::samples16InPkt;
constexpr size_t HEADER = 16;
constexpr uint8_t WAS_LATE = 1 << 3;

// These four are assumptions. The samples from a packet's stamp to its place in the receive stream:
constexpr uint64_t DELAY = 29;
// The noise in dBFS at a receive gain of 0, and what a full-scale sample then leaks at a transmit
// gain of 0.
constexpr double NOISE_DB = -69.5, LEAK_DB = -71.5;
// What a signal loses in a port that is made for another band.
constexpr double WRONG_PORT_DB = 25;

// What the registers come to.
struct Settings {
    double rate = 1e6;
    float noise = 0, leak = 0;
};

class Board : public lime::IConnection {
  public:
    Board() { DeviceReset(0); }

    bool IsOpen() override { return true; }
    lime::DeviceInfo GetDeviceInfo() override {
        lime::DeviceInfo info{};
        info.deviceName = lime::GetDeviceName(lime::LMS_DEV_LIMESDRMINI);
        info.expansionName = "UNSUPPORTED";
        info.boardSerialNumber = 0x1d0007;
        return info;
    }

    // LimeSuite's own model of the chip, with no connection, holds the registers and their
    // values at reset.
    int DeviceReset(int) override {
        const std::lock_guard lock(mutex);
        chip = std::make_unique<LMS7002M>();
        chip->EnableValuesCache(true);
        chip->SetReferenceClk_SX(false, REFERENCE_HZ);
        return 0;
    }
    int WriteLMS7002MSPI(const uint32_t *words, size_t count, unsigned) override {
        const std::lock_guard lock(mutex);
        for (size_t i = 0; i < count; i++) chip->SPI_write(addressOf(words[i]), words[i] & 0xffff);
        changed = true;
        return 0;
    }
    int ReadLMS7002MSPI(const uint32_t *words, uint32_t *values, size_t count, unsigned) override {
        const std::lock_guard lock(mutex);
        for (size_t i = 0; i < count; i++) values[i] = readChip(addressOf(words[i]));
        return 0;
    }

    int WriteRegisters(const uint32_t *addresses, const uint32_t *values, size_t count) override {
        const std::lock_guard lock(mutex);
        for (size_t i = 0; i < count; i++) {
            // Bit 0 of this register starts the streams, and with them the count of samples.
            if (addresses[i] == 0x0a && (values[i] & ~fpga[0x0a] & 1)) {
                started = Clock::now();
                position = 0;
                queued.clear();
            }
            fpga[addresses[i]] = values[i];
        }
        changed = true;
        return 0;
    }
    int ReadRegisters(const uint32_t *addresses, uint32_t *values, size_t count) override {
        const std::lock_guard lock(mutex);
        for (size_t i = 0; i < count; i++) values[i] = readFpga(addresses[i]);
        return 0;
    }

    int GetBuffersCount() const override { return 16; }
    int CheckStreamSize(int packets) const override { return packets; }

    int BeginDataSending(const char *bytes, uint32_t len, int) override {
        const std::lock_guard lock(mutex);
        for (uint32_t at = 0; at + HEADER <= len; at += sizeof(FPGA_DataPacket)) {
            const auto *packet = reinterpret_cast<const FPGA_DataPacket *>(bytes + at);
            const size_t count = (packet->reserved[1] | packet->reserved[2] << 8) / 4;
            const auto *parts = reinterpret_cast<const lime::complex16_t *>(packet->data);
            late |= packet->counter < position;
            for (size_t i = 0; i < count && packet->counter >= position; i++) {
                const Sample sample(parts[i].i, parts[i].q);
                queued.emplace_back(packet->counter + DELAY + i, sample / 32768.f);
            }
        }
        return 0;
    }
    int FinishDataSending(const char *, uint32_t len, int) override { return len; }

    int FinishDataReading(char *bytes, uint32_t len, int) override {
        for (uint32_t at = 0; at < len; at += sizeof(FPGA_DataPacket)) {
            std::this_thread::sleep_until(fill(*reinterpret_cast<FPGA_DataPacket *>(bytes + at)));
        }
        return len;
    }

  private:
    static uint16_t addressOf(uint32_t word) { return word >> 16 & 0x7fff; }

    // An oscillator's comparators say "too low", "locked" or "too high" of its capacitor bank.
    static uint16_t comparators(int bank) { return (bank < 120 ? 0 : bank > 136 ? 3 : 2) << 12; }

    uint16_t readChip(uint16_t address) {
        switch (address) {
        // The calibration processor names its program when asked, and is otherwise done at once.
        case 0x0001: return chip->SPI_read(0x0000) == 255 ? 5 : 0;
        case 0x002f: return 0x3841;
        case 0x008c: return comparators(chip->Get_SPI_Reg_bits(LMS7_CSW_VCO_CGEN));
        case 0x0123: return comparators(chip->Get_SPI_Reg_bits(LMS7_CSW_VCO));
        // The strength of the test tone, by which the transmit amplifier is trimmed.
        case 0x040f: return 400 * chip->Get_SPI_Reg_bits(LMS7_CG_IAMP_TBB);
        default: return chip->SPI_read(address);
        }
    }

    uint32_t readFpga(uint32_t address) {
        // The reference is counted over 2^24 cycles of 100 MHz.
        constexpr auto counted = static_cast<uint32_t>(REFERENCE_HZ / 100e6 * (1 << 24));
        switch (address) {
        case 0x03: return 2;   // The board's revision.
        case 0x21: return 0x5; // The PLLs are set, and their phase is found.
        case 0x65: return 0x4; // The count is done.
        case 0x72: return counted & 0xffff;
        case 0x73: return counted >> 16;
        default: return fpga[address];
        }
    }

    // Works out the settings of channel A, and writes them down.
    void decode() {
        const uint16_t selected = chip->SPI_read(0x0020);
        chip->SetActiveChannel(LMS7002M::ChA);
        const bool shared = chip->Get_SPI_Reg_bits(LMS7_PD_VCO);
        const double oscillator[2] = {chip->GetFrequencySX(true), chip->GetFrequencySX(shared)};
        const bool mixes[2] = {!chip->Get_SPI_Reg_bits(LMS7_CMIX_BYP_TXTSP),
                               !chip->Get_SPI_Reg_bits(LMS7_CMIX_BYP_RXTSP)};
        const double mixer[2] = {mixes[0] * chip->GetNCOFrequency(true, 0),
                                 mixes[1] * chip->GetNCOFrequency(false, 0)};
        const double txDb = chip->GetTRFPAD_dB();
        const double rxDb = chip->GetRFELNA_dB() + chip->GetRFETIA_dB() + chip->GetRBBPGA_dB();
        // The chip's port and the board's switch must both suit the frequency.
        const int band = oscillator[0] < 2e9 ? 2 : 1;
        const bool wide = oscillator[1] < 1.7e9;
        const bool suited[2] = {
            chip->GetBandTRF() == band && int(fpga[0x17] >> 12 & 3) == band,
            chip->GetPathRFE() == (wide ? LMS7002M::PATH_RFE_LNAW : LMS7002M::PATH_RFE_LNAH) &&
                (fpga[0x17] >> 8 & 3) == (wide ? 2u : 1u)};
        const bool inTune = std::abs(oscillator[0] - oscillator[1]) + std::abs(mixer[0] - mixer[1]) < 100;
        const double lossDb = WRONG_PORT_DB * (!suited[0] + !suited[1]);
        settings.rate = chip->GetSampleRate(false, LMS7002M::ChA);
        settings.noise = std::pow(10, (NOISE_DB + rxDb) / 20);
        settings.leak = inTune * std::pow(10, (LEAK_DB + rxDb + txDb - lossDb) / 20);
        chip->SPI_write(0x0020, selected);

        const char *path = std::getenv("LAMPYR_LIME");
        if (!path || !(fpga[0x0a] & 1)) return;
        std::ofstream file(path, std::ios::app);
        file << std::setprecision(12) << std::boolalpha << "{\"rate\":" << settings.rate;
        for (int side = 0; side < 2; side++) {
            file << (side ? ",\"rx\"" : ",\"tx\"") << ":{\"oscillator\":" << oscillator[side]
                 << ",\"mixer\":" << mixer[side] << ",\"port_suits\":" << suited[side]
                 << ",\"gain\":" << (side ? rxDb : txDb) << "}";
        }
        file << "}\n";
    }

    // Makes the next packet, and returns when it is due.
    Clock::time_point fill(FPGA_DataPacket &packet) {
        const std::lock_guard lock(mutex);
        if (std::exchange(changed, false)) decode();
        packet = {};
        packet.reserved[0] = std::exchange(late, false) ? WAS_LATE : 0;
        packet.counter = position;
        auto *parts = reinterpret_cast<lime::complex16_t *>(packet.data);
        // Twelve bits, at the top of sixteen.
        const auto convert = [](float x) { return int16_t(16 * std::clamp(std::lround(2048 * x), -2048l, 2047l)); };
        for (uint64_t i = 0; i < PACKET; i++, position++) {
            Sample sample = settings.noise * Sample(gauss(random), gauss(random));
            for (; !queued.empty() && queued.front().first <= position; queued.pop_front()) {
                if (queued.front().first == position) sample += settings.leak * queued.front().second;
            }
            parts[i] = {convert(sample.real()), convert(sample.imag())};
        }
        const std::chrono::duration<double> age(position / settings.rate);
        return started + std::chrono::duration_cast<Clock::duration>(age);
    }

    std::mutex mutex;
    std::unique_ptr<LMS7002M> chip;
    std::map<uint32_t, uint32_t> fpga;
    bool changed = true, late = false;
    Settings settings;
    Clock::time_point started;
    // The stamp of the next sample to be received.
    uint64_t position = 0;
    // Samples that wait to leak into the receiver, each with its stamp there.
    std::deque<std::pair<uint64_t, Sample>> queued;
    std::minstd_rand random;
    std::normal_distribution<float> gauss{0, std::sqrt(0.5f)};
};

struct Entry : lime::ConnectionRegistryEntry {
    Entry() : ConnectionRegistryEntry("Emulated") {}

    std::vector<lime::ConnectionHandle> enumerate(const lime::ConnectionHandle &) override {
        lime::ConnectionHandle handle;
        handle.name = "Emulated LimeSDR Mini";
        return {handle};
    }
    lime::IConnection *make(const lime::ConnectionHandle &) override { return new Board; }
};

Entry entry;

} // namespace
