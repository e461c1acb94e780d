"""The estimator node. A frame takes this path, and `loop` drives each step:

intake      when to read the socket, which is all that holds a replay back
admission   checks the message, and gives its producer a stream's name
backlog     where it waits, and where a late live stream sheds frames (a replay may `spool`)
scheduler   whose turn it is, and in which lane of which of the `workers`, as one of the `jobs`
estimators  the maths: one `StreamEstimator` for each stream
delivery    publishes the reports, or keeps a replay's until it has a subscriber
"""
