"""The SAOL engine.

`lowering` turns the checked tree, with the opcodes of `library`, into LLVM's language, and
`machine` compiles that with the loop of `cycles`. `scheduler` starts notes between runs of it,
and `services` answers its calls. `running` makes batches of sound, and leaves `checkpoints`.
"""
