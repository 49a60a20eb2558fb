;; Six weighted sums of the same float32 values, four values at a time. weighted-sums.ts has this compiled.
(module
  (memory (import "env" "memory") 1)

  ;; The values lie from address 0 to $end, in whole runs of 32. For each four of them, $weights has four weights of
  ;; each sum in turn. Each sum is added to two float64 in $parts after each run, which keeps its rounding errors small.
  (func (export "sum") (param $end i32) (param $weights i32) (param $parts i32)
    (local $at i32) (local $values v128)
    (local $a v128) (local $b v128) (local $c v128) (local $d v128) (local $e v128) (local $f v128)
    (loop $run
      (loop $next
        (local.set $values (v128.load (local.get $at)))
        (local.set $a
          (f32x4.add (local.get $a) (f32x4.mul (local.get $values) (v128.load offset=0 (local.get $weights)))))
        (local.set $b
          (f32x4.add (local.get $b) (f32x4.mul (local.get $values) (v128.load offset=16 (local.get $weights)))))
        (local.set $c
          (f32x4.add (local.get $c) (f32x4.mul (local.get $values) (v128.load offset=32 (local.get $weights)))))
        (local.set $d
          (f32x4.add (local.get $d) (f32x4.mul (local.get $values) (v128.load offset=48 (local.get $weights)))))
        (local.set $e
          (f32x4.add (local.get $e) (f32x4.mul (local.get $values) (v128.load offset=64 (local.get $weights)))))
        (local.set $f
          (f32x4.add (local.get $f) (f32x4.mul (local.get $values) (v128.load offset=80 (local.get $weights)))))
        (local.set $weights (i32.add (local.get $weights) (i32.const 96)))
        (local.set $at (i32.add (local.get $at) (i32.const 16)))
        (br_if $next (i32.and (local.get $at) (i32.const 127))))
      (local.set $a (call $flush (local.get $a) (i32.add (local.get $parts) (i32.const 0))))
      (local.set $b (call $flush (local.get $b) (i32.add (local.get $parts) (i32.const 16))))
      (local.set $c (call $flush (local.get $c) (i32.add (local.get $parts) (i32.const 32))))
      (local.set $d (call $flush (local.get $d) (i32.add (local.get $parts) (i32.const 48))))
      (local.set $e (call $flush (local.get $e) (i32.add (local.get $parts) (i32.const 64))))
      (local.set $f (call $flush (local.get $f) (i32.add (local.get $parts) (i32.const 80))))
      (br_if $run (i32.lt_u (local.get $at) (local.get $end)))))

  ;; Adds the four lanes of $sum to the two numbers at $to, and gives zeros.
  (func $flush (param $sum v128) (param $to i32) (result v128)
    (v128.store (local.get $to)
      (f64x2.add
        (v128.load (local.get $to))
        (f64x2.add
          (f64x2.promote_low_f32x4 (local.get $sum))
          (f64x2.promote_low_f32x4 (i64x2.splat (i64x2.extract_lane 1 (local.get $sum)))))))
    (v128.const i64x2 0 0)))
