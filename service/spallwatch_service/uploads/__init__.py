"""From a request's body to its samples, without trusting the body.

The API process only copies the bytes to a temporary file (`spool`). All that looks inside them
(`body`, and the library's readers) runs in a `reader` process, which the `pool` kills when it takes
too long or grows too large.
"""
