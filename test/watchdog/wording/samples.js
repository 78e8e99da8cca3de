// Lines that a sketch might print, by what they must be taken for. Model-labelled.

const lines = (text) => text.trim().split(/\s*\n\s*| {2}¦ {2}/);

export const MASK = '0xFFFFFFFF00000ABC';

/** All are CH3 PIN12, first at 1000 ms and last at 2000 ms. */
export const TRIPS = lines(`
  CH3 PIN12 FIRST=1000 LAST=2000  ¦  CH 3 PIN D12 first 1000 last 2000
  CH=3 PIN=D12 FIRST=1000 LAST=2000 COUNT=4  ¦  CH3 D12 first:1000ms last:2000ms (4 hits)
  Channel 3 on pin 12 triggered, first at 1000 ms, last at 2000 ms, 7 times.
  Triggered: ch #3 / pin #12 / first seen 1000 / last seen 2000 / hits 2
  - ch[3] pin[12] tFirst=1000 tLast=2000 n=1  ¦  wd> TRIP CH3 PIN12 FIRST_MS 1000 LAST_MS 2000
  Channel 3 (pin 12) triggered at 1000 ms, last at 2000 ms
  CH3 | PIN12 | first 1000 | last 2000 |
  <CH3,PIN12,FIRST=1000,LAST=2000>  ¦  CH3 -> PIN12 first 1000 last 2000 x3`);

export const NONE = lines(`
  NONE  ¦  none.  ¦  (none)  ¦  <none>  ¦  OK NONE  ¦  None, OK  ¦  EMPTY  ¦  NO_TRIPS  ¦  NoTriggers
  no trips  ¦  No trip  ¦  No triggers.  ¦  No pins triggered  ¦  No channels have been triggered yet
  No triggered channels  ¦  No triggered pins found.  ¦  No trips recorded  ¦  No active triggers
  There are no trips  ¦  Nothing triggered  ¦  Nothing has tripped so far  ¦  None triggered
  Nothing to report  ¦  Not triggered  ¦  The watchdog has not triggered  ¦  Watchdog: no trips
  Triggered: none  ¦  TRIGGERED NONE  ¦  Triggered pins: (none)  ¦  TRIPPED=false  ¦  Triggered: NO
  Triggered: 0  ¦  TRIGGERED=0  ¦  COUNT=0  ¦  OK COUNT 0  ¦  0 pins triggered  ¦  0 trips  ¦  0 triggered
  0 channel(s) tripped  ¦  0/64 channels triggered  ¦  0 of 64 triggered  ¦  Total: 0  ¦  TRIPS 0
  Number of triggered pins: 0  ¦  Trigger count = 0  ¦  {"count":0}  ¦  Found 0 triggers
  Total triggered: 0  ¦  Triggered channels (0):  ¦  All clear  ¦  All channels OK  ¦  OK - no trips
  No trips, all clear!  ¦  > No faults detected  ¦  [INFO] No triggers since last clear
  Everything OK  ¦  Triggered: 0 pins  ¦  There have been no trips  ¦  NOTRIG  ¦  0 entries
  Trigger: none  ¦  Trip = NONE  ¦  === No trips ===
  Trip list is empty  ¦  Status: OK, no trips  ¦  num_triggered=0  ¦  TRIGGERED_COUNT 0`);

export const HEADINGS = lines(`
  OK  ¦  ok.  ¦  +OK  ¦  ACK  ¦  DONE  ¦  Success!  ¦  OK TRIGGERED  ¦  TRIGGERED  ¦  > TRIGGERED
  No errors  ¦  OK, no error  ¦  Triggered: []  ¦  {"triggered":[]}  ¦  TRIGGERED OK
  Triggered:  ¦  Triggered channels:  ¦  === Triggered Pins ===  ¦  List of triggered pins:  ¦  Trips:
  Channels triggered:  ¦  CH PIN FIRST LAST  ¦  Status: OK  ¦  {"ok":true}`);

/** Headings above trips or a count, and otherwise perhaps news. */
export const TITLES = lines(`
  *** TRIGGERED ***  ¦  Triggered.  ¦  Triggered  ¦  triggered  ¦  [TRIGGERED]  ¦  <TRIGGERED>  ¦  TRIGGERED...
  OK: triggered  ¦  OK: TRIGGERED  ¦  OK triggered  ¦  Triggered, OK  ¦  *** TRIPPED: ***  ¦  Triggered channels...
  --- Status ---  ¦  Watchdog status:`);

/** Alone in a reply to TRIGGERED, none may read as "no trip". */
export const NOT_NONE = lines(`
  OK 3,12,1000,2000  ¦  OK 3 9  ¦  OK 0  ¦  OK 1  ¦  OK uptime 55  ¦  0  ¦  1  ¦  Unknown command  ¦  ?  ¦  BUSY
  TRIPPED  ¦  TRIP  ¦  TRIP:  ¦  Vacuum gauge tripped  ¦  TRIGGERED!  ¦  Watchdog triggered  ¦  YES  ¦  NO
  The watchdog is now triggered  ¦  Status: triggered  ¦  Channels triggered  ¦  Trips detected
  All channels triggered  ¦  all triggered  ¦  Triggered: yes  ¦  Triggered: all  ¦  Triggered: true
  not OK  ¦  NOT NONE  ¦  not all clear  ¦  None OK  ¦  No channels OK  ¦  0 channels OK  ¦  Nothing is OK
  No, triggered  ¦  No. Triggered channels:  ¦  No: trips  ¦  No pin, triggered  ¦  not no trips
  No new trips  ¦  No more trips  ¦  No other channels triggered  ¦  No trips since last poll
  No channels active  ¦  No pins  ¦  No trips cleared  ¦  no channels not triggered
  OK?  ¦  None?  ¦  No trips?  ¦  Is the watchdog OK  ¦  are there no trips  ¦  is OK  ¦  !OK  ¦  ~OK  ¦  -OK
  Channel 0 triggered  ¦  Pin 0 tripped  ¦  Triggered channel: 0  ¦  Triggered pin 0  ¦  TRIP 0  ¦  CH0
  Triggered: [0]  ¦  Triggered #0  ¦  #0 triggered  ¦  0: triggered  ¦  [0] tripped  ¦  trip number 0
  Triggered: 0 5  ¦  Triggered: 0,9  ¦  Triggered: 0-3  ¦  COUNT>0  ¦  COUNT > 0  ¦  COUNT!=0  ¦  COUNT>=0
  COUNT=-0  ¦  COUNT=0.5  ¦  COUNT=.0  ¦  COUNT=0+  ¦  COUNT  ¦  COUNT=  ¦  Channel count: 0  ¦  no trips 3
  the  ¦  is now  ¦  the watchdog is now  ¦  watchdog  ¦  Status:  ¦  channels  ¦  all  ¦  ...  ¦  -  ¦  !
  O\u212A  ¦  ОК  ¦  NОNE  ¦  no tripſ  ¦  TRıGGERED  ¦  OK ✗  ¦  OK 故障  ¦  OK ３  ¦  OK\u0000  ¦  é  ¦  N/A
  Triggered: *  ¦  Triggered: ...  ¦  Triggered: -  ¦  Triggered channels: *  ¦  Triggered: [*]  ¦  Triggered: #
  All clear: -  ¦  All clear:  ¦  [ ] All clear  ¦  OK: -  ¦  OK:  ¦  No trips: [ ]  ¦  No, errors
  CH3 PIN12 at 1000  ¦  CH3 PIN12 at 10 s  ¦  Trigger: 0  ¦  Trigger: no none
  OK ARM  ¦  ARMED  ¦  CLEARED  ¦  CLEAR  ¦  READY  ¦  BUSY> OK  ¦  CH3 PIN12 OK  ¦  CH3 PIN12 not triggered
  CH3 PIN12 FIRST=1000 us  ¦  CH3 PIN A16  ¦  Trips no OK  ¦  Triggered none OK  ¦  CH3 PIN12 LEVEL=1`);

const ACKS = lines(`
  OK  ¦  ok.  ¦  Okay  ¦  ACK  ¦  DONE  ¦  Done!  ¦  SUCCESS  ¦  > OK  ¦  wd> ok  ¦  [OK]  ¦  <OK>  ¦  +OK  ¦  Yes
  No errors  ¦  Command accepted  ¦  OK, done  ¦  {"status":"ok"}`);

export const YES = {
  ARM: [
    ...ACKS,
    ...lines(`
      ARM  ¦  OK ARM  ¦  ARM OK  ¦  ARM: done  ¦  ACK:ARM  ¦  ARMED  ¦  Armed!  ¦  OK ARMED  ¦  ARMED OK  ¦  ARMED=1
      armed: true  ¦  {"armed":true}  ¦  ARM=ON  ¦  STATE=ARMED  ¦  Watchdog armed.  ¦  WD_ARMED  ¦  Now armed
      The watchdog is now armed  ¦  System has been armed successfully  ¦  Already armed  ¦  *** ARMED ***
      The watchdog has now been armed  ¦  State set to ARMED  ¦  Armed, monitoring started
      Enabled  ¦  Armed at 1234 ms  ¦  Armed, watching 64 channels  ¦  System armed...  ¦  - ARMED -
      Watchdog enabled  ¦  Monitoring started  ¦  Arming... done  ¦  Arming watchdog... OK  ¦  [WD] Re-armed
      OK: system armed and ready  ¦  Status -> ARMED  ¦  All channels armed  ¦  ARMED mask=${MASK}`),
  ],
  DISARM: [
    ...ACKS,
    ...lines(`
      DISARM  ¦  OK DISARM  ¦  DISARMED  ¦  ARMED=0  ¦  armed: false  ¦  ARMED: NO  ¦  DISARMED=1  ¦  Unarmed
      The watchdog is now disarmed.  ¦  Not armed  ¦  Watchdog is no longer armed  ¦  Watchdog off
      Disabled  ¦  Disarming... done  ¦  Monitoring stopped`),
  ],
  MASK: [
    ...ACKS,
    ...lines(`
      MASK ${MASK}  ¦  OK MASK ${MASK}  ¦  OK MASK  ¦  MASK OK  ¦  MASK SET  ¦  MASK_SET  ¦  Mask updated.
      ${MASK}  ¦  OK ${MASK}  ¦  MASK=${MASK} OK  ¦  mask set to 0xffffffff00000abc  ¦  New mask: ${MASK}
      Mask is now FFFFFFFF00000ABC  ¦  MASK 0xFFFFFFFF 0x00000ABC  ¦  MASK HI=FFFFFFFF LO=ABC  ¦  Set mask OK
      MaskLo=0xABC, MaskHi=0xFFFFFFFF  ¦  Mask set: FFFFFFFF:00000ABC  ¦  mask = ${BigInt(MASK)}
      The channel mask has been set  ¦  Setting mask... done  ¦  OK: mask applied`),
  ],
  CLEAR: [
    ...ACKS,
    ...lines(`
      CLEAR  ¦  OK CLEAR  ¦  CLEAR OK  ¦  CLEARED  ¦  OK, cleared.  ¦  Triggers cleared  ¦  All trips cleared!
      Cleared all triggers  ¦  Cleared 3 trips  ¦  2 channels cleared  ¦  All clear  ¦  Latches reset
      Latch cleared  ¦  Flags cleared  ¦  Triggers were cleared
      Trigger history has been cleared  ¦  Triggered pins cleared  ¦  Nothing to clear  ¦  Clearing... done`),
  ],
};

export const REFUSED = {
  ARM: lines(`
    ERR  ¦  Error: door open  ¦  [ERROR] no  ¦  -ERR  ¦  ARMED=0  ¦  OK ARMED=0  ¦  armed: false  ¦  DISARMED
    NOT ARMED  ¦  Door open, not armed  ¦  The watchdog isn't armed  ¦  Could not be armed  ¦  OK DISARM
    ARMED=0 (door open)  ¦  Still disarmed  ¦  Watchdog disabled  ¦  ARM=OFF  ¦  Disabled  ¦  DISARM`),
  DISARM: lines(
    `ARMED  ¦  OK ARMED  ¦  ARMED=1  ¦  Still armed, key is in  ¦  Not disarmed  ¦  DISARMED=0  ¦  Enabled  ¦  ARM`,
  ),
  MASK: lines(`
    MASK 0xFFFFFFFFFFFFFFFF  ¦  OK MASK 0x00000ABC  ¦  0x00000ABCFFFFFFFF  ¦  MASK=0  ¦  Mask not set
    Keeping mask 0x0000000000000001 for now  ¦  MASK HI=FFFFFFFF LO=00000ABD`),
  CLEAR: lines(`NOT CLEARED  ¦  CLEARED=0  ¦  Trips could not be cleared`),
};

const NEITHER = lines(`
  Unknown command  ¦  NAK  ¦  DENIED  ¦  BUSY  ¦  ?  ¦  OK?  ¦  NOT OK  ¦  NO  ¦  !OK  ¦  OK=0  ¦  OK 3  ¦  0  ¦  1
  {"ok":false}  ¦  O\u212A  ¦  ОК  ¦  OK ✗  ¦  the watchdog is now  ¦  now  ¦  watchdog  ¦  Status:  ¦  READY  ¦  ...
  is the watchdog OK  ¦  not done  ¦  almost done  ¦  None OK  ¦  OK but later  ¦  Watchdog reset`);

export const UNCONFIRMED = {
  ARM: [
    ...NEITHER,
    ...lines(`
      Cannot arm: door open  ¦  ARMED?  ¦  Is the watchdog armed  ¦  is armed  ¦  Arming...  ¦  Arm now  ¦  !ARMED
      OK to arm  ¦  Arm the watchdog  ¦  Was armed  ¦  Will be armed  ¦  ARMED != 1  ¦  ARMED=2  ¦  ARMED=-1
      ARMED 1 1  ¦  No channels armed  ¦  0 channels armed  ¦  None armed  ¦  armed not  ¦  ARMÉD  ¦  ÄRMED
      Armed: -  ¦  Armed: [ ]  ¦  Armed:  ¦  ARMED=  ¦  [ ] Armed  ¦  [-] Armed  ¦  Armed: ...  ¦  Armed *  ¦  {"armed":""}
      ARM...  ¦  *** ARM ***  ¦  ARM!  ¦  ARM:  ¦  Armed, watching 0 channels
      DISARMED -> ARMED  ¦  CLEARED  ¦  MASK SET  ¦  Interlock active  ¦  ARMED mask=0x1  ¦  DIS ARMED`),
  ],
  DISARM: [
    ...NEITHER,
    ...lines(
      `Cannot disarm  ¦  DISARMED?  ¦  Command disabled  ¦  DISARM disabled  ¦  DISARM...  ¦  Disarmed: -  ¦  Was armed, now idle`,
    ),
  ],
  MASK: [
    ...NEITHER,
    ...lines(`
      BAD MASK  ¦  MASK  ¦  MASK=  ¦  Set mask  ¦  Mask set to  ¦  No mask set  ¦  MASK SET 3  ¦  MASK SET?  ¦  ARMED
      Mask set: -  ¦  Mask set:  ¦  Bad mask ${MASK}  ¦  MASK ~${MASK}  ¦  MASK != ${MASK}  ¦  MASK 0xFFFFFFFFABC`),
  ],
  CLEAR: [
    ...NEITHER,
    ...lines(`
      Cannot clear  ¦  CLEARED?  ¦  Clearing...  ¦  CLEARED 3  ¦  Nothing cleared  ¦  No trips cleared  ¦  RESET
      CLEAR...  ¦  Cleared: -  ¦  Cleared: []  ¦  Channel 3 cleared  ¦  Some trips cleared  ¦  Clear all trips  ¦  Mask cleared`),
  ],
};

export const commandFor = (order) => (order === 'MASK' ? `MASK ${MASK}` : order);
