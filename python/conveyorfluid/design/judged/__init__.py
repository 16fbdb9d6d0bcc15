"""The search for any limits in any scenarios, which needs only runs of the judging engine."""
