;; Decodes one LZ4 block, for lz4.ts. scripts/build-wasm.js compiles it.
;;
;; A block is a row of sequences: a token with two lengths, bytes to copy as they are, then the
;; distance back to a match in the output. The last sequence has no match.
;; Copies go in steps of 8 bytes and overshoot, so both areas need 32 spare bytes after them.
(module
  (import "lz4" "memory" (memory 1))
  ;; Where decoding stopped.
  (global $stoppedIn (export "input") (mut i32) (i32.const 0))
  (global $stoppedOut (export "output") (mut i32) (i32.const 0))

  ;; Matches reach back to $floor at most. Returns 0 at the block's end, 1 when the output has passed
  ;; $pause, 2 when the input ends too soon, and 3 when it is wrong.
  (func (export "decode")
    (param $in i32) (param $inEnd i32) (param $out i32) (param $outEnd i32)
    (param $floor i32) (param $pause i32) (result i32)
    (local $status i32) (local $token i32) (local $length i32) (local $byte i32)
    (local $distance i32) (local $from i32) (local $to i32)

    (block $stop
      (block $wrong
        (block $short
          (loop $sequence
            (br_if $short (i32.ge_u (local.get $in) (local.get $inEnd)))
            (local.set $token (i32.load8_u (local.get $in)))
            (local.set $in (i32.add (local.get $in) (i32.const 1)))

            ;; The literal bytes. A length of 15 goes on in further bytes.
            (local.set $length (i32.shr_u (local.get $token) (i32.const 4)))
            (if (i32.eq (local.get $length) (i32.const 15))
              (then
                (loop $longer
                  (br_if $short (i32.ge_u (local.get $in) (local.get $inEnd)))
                  (local.set $byte (i32.load8_u (local.get $in)))
                  (local.set $in (i32.add (local.get $in) (i32.const 1)))
                  (local.set $length (i32.add (local.get $length) (local.get $byte)))
                  (br_if $longer (i32.eq (local.get $byte) (i32.const 255))))))
            (br_if $wrong (i32.gt_u (i32.add (local.get $out) (local.get $length)) (local.get $outEnd)))
            (if (i32.gt_u (i32.add (local.get $in) (local.get $length)) (local.get $inEnd))
              (then
                ;; A file that is cut off still gives what it has.
                (local.set $length (i32.sub (local.get $inEnd) (local.get $in)))
                (memory.copy (local.get $out) (local.get $in) (local.get $length))
                (local.set $out (i32.add (local.get $out) (local.get $length)))
                (br $short)))
            (i64.store (local.get $out) (i64.load (local.get $in)))
            (i64.store offset=8 (local.get $out) (i64.load offset=8 (local.get $in)))
            (if (i32.gt_u (local.get $length) (i32.const 16))
              (then (memory.copy (local.get $out) (local.get $in) (local.get $length))))
            (local.set $in (i32.add (local.get $in) (local.get $length)))
            (local.set $out (i32.add (local.get $out) (local.get $length)))

            ;; The match.
            (if (i32.gt_u (i32.add (local.get $in) (i32.const 2)) (local.get $inEnd))
              (then
                (br_if $stop (i32.eq (local.get $in) (local.get $inEnd)))
                (br $short)))
            (local.set $distance (i32.load16_u (local.get $in)))
            (local.set $in (i32.add (local.get $in) (i32.const 2)))
            (br_if $wrong
              (i32.ge_u
                (i32.sub (local.get $distance) (i32.const 1))
                (i32.sub (local.get $out) (local.get $floor))))
            (local.set $length (i32.and (local.get $token) (i32.const 15)))
            (if (i32.eq (local.get $length) (i32.const 15))
              (then
                (loop $longer
                  (br_if $short (i32.ge_u (local.get $in) (local.get $inEnd)))
                  (local.set $byte (i32.load8_u (local.get $in)))
                  (local.set $in (i32.add (local.get $in) (i32.const 1)))
                  (local.set $length (i32.add (local.get $length) (local.get $byte)))
                  (br_if $longer (i32.eq (local.get $byte) (i32.const 255))))))
            (local.set $length (i32.add (local.get $length) (i32.const 4)))
            (br_if $wrong (i32.gt_u (i32.add (local.get $out) (local.get $length)) (local.get $outEnd)))
            (local.set $to (local.get $out))
            (local.set $from (i32.sub (local.get $out) (local.get $distance)))
            (local.set $out (i32.add (local.get $out) (local.get $length)))
            (if (i32.lt_u (local.get $distance) (i32.const 8))
              (then
                ;; A short pattern repeats: 8 bytes one by one, and the rest from a whole number of
                ;; patterns back. The constant has that many bytes, a digit for each distance.
                (local.set $byte (i32.add (local.get $to) (i32.const 8)))
                (loop $pattern
                  (i32.store8 (local.get $to) (i32.load8_u (local.get $from)))
                  (local.set $from (i32.add (local.get $from) (i32.const 1)))
                  (local.set $to (i32.add (local.get $to) (i32.const 1)))
                  (br_if $pattern (i32.lt_u (local.get $to) (local.get $byte))))
                (local.set $from
                  (i32.sub
                    (local.get $to)
                    (i32.and
                      (i32.shr_u (i32.const 0xeca89880) (i32.shl (local.get $distance) (i32.const 2)))
                      (i32.const 15))))))
            (loop $match
              (i64.store (local.get $to) (i64.load (local.get $from)))
              (i64.store offset=8 (local.get $to) (i64.load offset=8 (local.get $from)))
              (i64.store offset=16 (local.get $to) (i64.load offset=16 (local.get $from)))
              (local.set $from (i32.add (local.get $from) (i32.const 24)))
              (local.set $to (i32.add (local.get $to) (i32.const 24)))
              (br_if $match (i32.lt_u (local.get $to) (local.get $out))))
            (br_if $sequence (i32.lt_u (local.get $out) (local.get $pause))))
          (local.set $status (i32.const 1))
          (br $stop))
        (local.set $status (i32.const 2))
        (br $stop))
      (local.set $status (i32.const 3)))
    (global.set $stoppedIn (local.get $in))
    (global.set $stoppedOut (local.get $out))
    (local.get $status)))
