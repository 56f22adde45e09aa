"""The server's alarms: judging readings in any order, what carers do about them, and telling boards and people."""
