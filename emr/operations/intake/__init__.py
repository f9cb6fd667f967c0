"""Files on their way in: uploads, the inbox, emails and the weekly fetch."""
