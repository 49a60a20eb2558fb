# The built-in plugins that this folder has: all, or a list of names. `except: [NAME]` leaves some out.
# A file here takes the place of the one of its name. `gimlet eject FOLDER/NAME` gives you a copy to edit.
use: all
